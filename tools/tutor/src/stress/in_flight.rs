//! Counts a program's frames in flight as `watch` does, in a run that holds the GPU back.

use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::Value;

use super::desktop::Desktop;
use super::scenarios::Scenario;
use super::trial::{Evidence, Rig};
use crate::display::{Settings, Wait};
use crate::faults::{Counter, Counts, Fault, Faults, HOLDS};
use crate::watch::Watcher;

/// With more than this, it is not the program's waits that set the number.
pub const MOST_FRAMES: u64 = 8;
/// A frame is counted when it has finished, so this many more must follow the last hold.
const FRAMES_AFTER_HOLDS: u64 = 4;
/// If no hold has ended by this frame, none will.
const FRAMES_WITHOUT_HOLDS: u64 = 60;

#[derive(Clone, Copy, Debug, Default)]
pub struct InFlight {
    /// The most that were unfinished at once, if any frame was seen to finish.
    pub frames: Option<u64>,
    /// If not, `frames` is only a lower bound.
    pub was_held: bool,
}

/// `plain` is the baseline's scenario, and `baseline` its run.
pub fn count(rig: &Rig<'_>, plain: &Scenario, baseline: &Evidence) -> Result<InFlight> {
    let watcher = Watcher::build()?;
    let mut command = watcher.command("held", None, None, rig.words);
    let rules = [Fault::HeldGpu.always()];
    let faults = Faults::validated(rig.layer, &rules, &mut command)?;
    rig.host(&mut command, &faults);
    // On this display no call blocks for want of an image, so only the program's own waits count.
    let never_blocks = Settings { wait: Wait::Fence, refresh_hz: 500.0, ..Settings::default() };
    rig.display.add(never_blocks, &mut command)?;
    watcher.add_layer(&mut command)?;

    let mut program = rig.start(&mut command, &faults, false)?;
    let mut desktop = Desktop::new(rig.server, Some(baseline.observed.is_on_demand));
    let (mut frames, mut last_frame, mut last_hold) = (0, Instant::now(), None);
    let mut counts = Counts::ZERO;
    while program.status().is_none() && last_frame.elapsed() < rig.patience {
        std::thread::sleep(Duration::from_millis(10));
        counts = faults.try_counts().unwrap_or(Counts::ZERO);
        if counts.get(Counter::FramesShown) > frames {
            (frames, last_frame) = (counts.get(Counter::FramesShown), Instant::now());
        }
        let _ = desktop.act(plain, &counts, &faults, last_frame.elapsed());
        let has_seen_enough = match counts.get(Fault::HeldGpu) {
            0 => frames >= FRAMES_WITHOUT_HOLDS,
            HOLDS => frames >= *last_hold.get_or_insert(frames) + FRAMES_AFTER_HOLDS,
            _ => false,
        };
        if has_seen_enough {
            break;
        }
    }
    program.terminate();
    // The report comes even if the program has to be killed, which takes up to ten seconds.
    let report = program.finish(Duration::from_secs(30)).stdout;
    let report: Value = serde_json::from_str(&report).unwrap_or_default();
    let frames = report["frames_in_flight"].as_u64();
    Ok(InFlight { frames, was_held: counts.get(Fault::HeldGpu) > 0 })
}
