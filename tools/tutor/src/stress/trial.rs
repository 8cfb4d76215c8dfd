//! Runs one program through one scenario, and judges how it did.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde::Serialize;

use super::scenarios::{Demand, Scenario};
use crate::faults::{Counter, Counts, Fault, Faults, Rule};
use crate::process::{Finished, Running, eventually, shorten};
use crate::xserver::XServer;

/// Frames that must follow the last fault, to show that the program got over it.
const FRAMES_AFTER: u64 = 20;
/// A fault that has not fired after this many frames never will.
const FRAMES_AT_MOST: u64 = 150;
const NEW_SIZE: [u32; 2] = [412, 286];
/// More questions a second than this, while there is nothing to draw on, is spinning.
const SPINNING: u64 = 2000;
/// The race that no program can win while a window changes size.
const EXTENT_RULE: [&str; 2] = ["imageExtent-01274", "pNext-07781"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Passed,
    Crashed,
    Hung,
    ValidationError,
    NotExercised,
}

impl Outcome {
    pub fn words(self) -> &'static str {
        ["passed", "crashed", "hung", "validation error", "not exercised"][self as usize]
    }

    pub fn is_failure(self) -> bool {
        !matches!(self, Self::Passed | Self::NotExercised)
    }
}

pub struct Trial {
    pub outcome: Outcome,
    pub detail: String,
    pub counts: Counts,
}

pub struct Rig<'a> {
    /// The program, then its arguments.
    pub words: &'a [OsString],
    pub layer: &'a Path,
    pub server: &'a XServer,
    /// How long a program may go without a frame, or take to close.
    pub patience: Duration,
}

/// Why the watching stopped.
#[derive(PartialEq)]
enum End {
    Exited,
    SeenEnough,
    Stalled,
}

impl Rig<'_> {
    pub fn run(&self, scenario: &Scenario) -> Result<Trial> {
        let (mut program, faults) = self.start(&scenario.rules)?;
        let start = Instant::now();
        let (end, waited) = self.watch(&mut program, &faults, scenario);
        let lasted = start.elapsed();
        let has_no_window = end != End::Exited
            && faults
                .try_counts()
                .and_then(|it| it.window())
                .is_none_or(|it| self.server.close(it).is_err());
        if has_no_window {
            program.terminate();
        }
        let finished =
            program.finish(if end == End::Stalled { Duration::ZERO } else { self.patience });
        let counts = faults.try_counts();
        ensure!(
            counts.as_ref().is_none_or(|it| it.get(Counter::ValidationPosition) == 1),
            "the loader did not put the validation layer above the fault layer; unset any VK_LOADER_LAYERS_* variables"
        );
        // A program that never started Vulkan has done nothing, and the caller refuses it.
        let counts = counts.unwrap_or(Counts::ZERO);
        let mut errors = faults.validation_errors();
        errors.retain(|it| {
            scenario.demand != Demand::FollowsResize
                || !EXTENT_RULE.iter().any(|id| it.contains(id))
        });
        // The chapters also fail on warnings, and say so themselves.
        errors.extend(
            finished
                .stderr
                .lines()
                .filter(|it| it.starts_with("validation warning ["))
                .map(str::to_owned),
        );

        let spins = counts.get(Counter::CallsWhileWaiting)
            > 50 + SPINNING * waited.as_millis() as u64 / 1000;
        let may_have_quit = end == End::Exited
            && finished.code() == Some(0)
            && rules(scenario).any(|(fault, _)| counts.get(fault) > 0);
        let (outcome, detail) = match errors.first() {
            Some(error)
                if finished.status.is_some() && finished.code().is_none() && !has_no_window =>
            {
                (Outcome::Crashed, format!("{}, after {}", finished.summary(), shorten(error)))
            }
            Some(error) => (Outcome::ValidationError, shorten(error)),
            None if spins => {
                (Outcome::Hung, "it spins while there is nothing to draw on".to_owned())
            }
            None if end == End::Stalled => {
                (Outcome::Hung, format!("no frame for {} s", self.patience.as_secs()))
            }
            None if may_have_quit && self.lasts_longer_with_no_fault(&counts, lasted)? => {
                (Outcome::Crashed, format!("it quit at the fault, with {}", finished.summary()))
            }
            None => judge(scenario, &counts, &finished, end == End::Exited, has_no_window),
        };
        Ok(Trial { outcome, detail, counts })
    }

    fn start(&self, rules: &[Rule]) -> Result<(Running, Faults)> {
        let mut command = Command::new(&self.words[0]);
        let faults =
            Faults::validated(self.layer, rules, self.server.host(command.args(&self.words[1..])))?;
        Ok((Running::start(&mut command)?, faults))
    }

    /// Tells a program that gave up from one that had drawn all its frames, or used all its time.
    fn lasts_longer_with_no_fault(&self, faulted: &Counts, lasted: Duration) -> Result<bool> {
        let (mut program, faults) = self.start(&[])?;
        let start = Instant::now();
        let mut has_gone_further = false;
        eventually(lasted + self.patience, || {
            has_gone_further = start.elapsed() > lasted
                && faults.try_counts().is_some_and(|it| {
                    it.get(Counter::Presents) > faulted.get(Counter::Presents) + FRAMES_AFTER
                });
            has_gone_further || program.status().is_some()
        });
        Ok(has_gone_further)
    }

    /// Also returns the longest time without a frame.
    fn watch(
        &self,
        program: &mut Running,
        faults: &Faults,
        scenario: &Scenario,
    ) -> (End, Duration) {
        let (mut frames, mut last_frame, mut longest) = (0, Instant::now(), Duration::ZERO);
        let (mut fired_at, mut resized_at) = (None, None);
        loop {
            std::thread::sleep(Duration::from_millis(10));
            let counts = faults.try_counts().unwrap_or(Counts::ZERO);
            longest = longest.max(last_frame.elapsed());
            if counts.get(Counter::FramesShown) > frames {
                (frames, last_frame) = (counts.get(Counter::FramesShown), Instant::now());
            }
            if let (Demand::FollowsResize, 5.., None, Some(window)) =
                (scenario.demand, frames, resized_at, counts.window())
            {
                resized_at = self.server.resize(window, NEW_SIZE).ok().map(|()| Instant::now());
            }
            if has_fired(scenario, &counts, true)
                && (scenario.demand != Demand::FollowsResize || has_new_size(&counts))
            {
                fired_at.get_or_insert((frames, Instant::now()));
            }
            let seen_enough = match fired_at {
                Some((_, time)) if scenario.demand == Demand::Closes => {
                    time.elapsed() > Duration::from_millis(600)
                }
                Some((then, _)) => frames >= then + FRAMES_AFTER,
                None => {
                    frames >= FRAMES_AT_MOST
                        && resized_at.is_none_or(|it| it.elapsed() > self.patience / 4)
                }
            };
            match program.status() {
                Some(_) => return (End::Exited, longest),
                None if seen_enough => return (End::SeenEnough, longest),
                None if last_frame.elapsed() > self.patience => return (End::Stalled, longest),
                None => {}
            }
        }
    }
}

fn has_new_size(counts: &Counts) -> bool {
    [counts.get(Counter::Width), counts.get(Counter::Height)] == NEW_SIZE.map(u64::from)
}

/// Each rule's fault, and how many times it has to fire.
fn rules(scenario: &Scenario) -> impl Iterator<Item = (Fault, u64)> {
    scenario.rules.iter().map(|rule| (rule.fault, rule.calls.len().max(1) as u64))
}

/// Whether each rule has fired on every call that it lists. Unless `wholly`, a mix needs only one.
fn has_fired(scenario: &Scenario, counts: &Counts, wholly: bool) -> bool {
    let mut fired = rules(scenario).map(|(fault, times)| counts.get(fault) >= times);
    if scenario.name == "random" && !wholly { fired.any(|it| it) } else { fired.all(|it| it) }
}

fn judge(
    scenario: &Scenario,
    counts: &Counts,
    finished: &Finished,
    by_itself: bool,
    was_signalled: bool,
) -> (Outcome, String) {
    let said = |outcome, text: &str| (outcome, text.to_owned());
    let has_fired = has_fired(scenario, counts, false);
    // 101 is a Rust panic, and a shell adds 128 to the signal that ended its child.
    let gave_up_cleanly =
        finished.code().is_some_and(|code| (1..128).contains(&code) && code != 101)
            && !(finished.stderr.trim().is_empty() && finished.stdout.trim().is_empty());
    let rebuilds_always =
        counts.get(Counter::SwapchainCreations) > 2 + counts.get(Counter::Presents) / 4;
    match scenario.demand {
        _ if finished.status.is_none() => said(Outcome::Hung, "it did not close when asked"),
        Demand::RecoversOrExits if has_fired && gave_up_cleanly => {
            (Outcome::Passed, finished.summary())
        }
        _ if finished.code() != Some(0) && !was_signalled => (Outcome::Crashed, finished.summary()),
        _ if counts.get(Counter::CreationsWithoutArea) > 0 => {
            said(Outcome::ValidationError, "it tried to create a swapchain for a surface of 0x0")
        }
        _ if !has_fired || counts.get(Counter::Presents) == 0 => {
            said(Outcome::NotExercised, "the program never made the calls that this fault strikes")
        }
        Demand::DrawsWithoutRebuilding if rebuilds_always => {
            said(Outcome::Hung, "it rebuilds the swapchain again and again")
        }
        Demand::FollowsResize
            if !has_new_size(counts) && (by_itself || counts.window().is_none()) =>
        {
            said(Outcome::NotExercised, "there was no X11 window to resize for long enough")
        }
        Demand::FollowsResize if !has_new_size(counts) => {
            said(Outcome::Hung, "it goes on drawing at the old size")
        }
        Demand::Closes | Demand::RecoversOrExits => said(Outcome::Passed, ""),
        _ if by_itself && counts.get(Counter::FramesShown) < FRAMES_AFTER => {
            said(Outcome::NotExercised, "it ended too early to show that it had recovered")
        }
        _ => said(Outcome::Passed, ""),
    }
}
