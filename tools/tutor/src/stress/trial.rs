//! Runs one program through one scenario, and collects the evidence. It judges nothing.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::desktop::{Desktop, has_new_size};
use super::habits::Habits;
use super::messages::{self, Message};
use super::scenarios::{Demand, Scenario};
use super::whereabouts::Whereabouts;
use crate::display::{self, Settings};
use crate::faults::{Activity, Counter, Counts, Faults, Rule, Side};
use crate::process::{Finished, Running, eventually};
use crate::workspace;
use crate::xserver::XServer;

/// Frames that must follow the last fault, to show that the program got over it.
pub const FRAMES_AFTER: u64 = 20;
/// A fault that has not fired after this many frames never will.
const FRAMES_AT_MOST: u64 = 150;
/// By this frame, every slot and every image has been used once.
const FIRST_STEADY_FRAME: u64 = 10;
/// A program that still presents this long after the close request has not taken it.
const TIME_TO_STOP_DRAWING: Duration = Duration::from_secs(3);
/// How long a command may take to make its first Vulkan call. `cargo run` compiles first.
const FIRST_START: Duration = Duration::from_secs(30 * 60);
const LATER_START: Duration = Duration::from_secs(120);

/// Why the watching stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// It ended by itself.
    Exited,
    /// We had seen enough, and asked its window to close.
    Closed,
    /// We had seen enough, and sent it SIGTERM, because it cannot be closed.
    Terminated,
    /// It stopped drawing.
    Stalled,
}

/// What happened while it was watched.
#[derive(Default)]
pub struct Observed {
    pub longest_wait: Duration,
    /// It draws only when an event asks for that.
    pub is_on_demand: bool,
    pub has_fixed_size: bool,
    /// The window really got its new size. A tiling window manager does not allow that.
    pub was_resized: bool,
    /// It was asked to close, and went on presenting.
    pub kept_drawing: bool,
    pub habits: Option<Habits>,
    /// The calls made up to a second into its last silence.
    calls_before: Activity,
}

pub struct Evidence {
    pub end: End,
    pub observed: Observed,
    pub finished: Finished,
    pub counts: Counts,
    pub messages: Vec<Message>,
    pub activity: Activity,
    /// Only for a program that had to be ended.
    pub whereabouts: Whereabouts,
    /// It exited with code 0, though it goes on for longer with no fault.
    pub quit_early: bool,
    /// Whether the simulated display showed a frame, if the scenario has one.
    pub used_display: bool,
    /// Each part of its output, under a heading.
    pub output: [(&'static str, Vec<u8>); 3],
}

impl Evidence {
    pub fn frames(&self) -> u64 {
        self.counts.get(Counter::FramesShown)
    }

    /// Whether it was asked to close and did not.
    pub fn ignored_close(&self) -> bool {
        self.end == End::Closed && self.finished.status.is_none()
    }
}

pub struct Rig<'a> {
    /// The program, then its arguments.
    pub words: &'a [OsString],
    pub layer: &'a Path,
    pub display: &'a display::Layer,
    pub server: &'a XServer,
    /// How long a program may go without a frame, or take to close.
    pub patience: Duration,
}

impl Rig<'_> {
    /// `baseline` is `None` for the baseline itself.
    pub fn run(&self, scenario: &Scenario, baseline: Option<&Evidence>) -> Result<Evidence> {
        let (mut command, faults) = self.prepare(&scenario.rules)?;
        let display = scenario.display.map(|wait| {
            self.display.record(Settings { wait, ..Settings::default() }, &mut command)
        });
        let recording = display.transpose()?;
        let mut program = self.start(&mut command, &faults, baseline.is_none())?;
        let start = Instant::now();
        let (mut end, mut observed) = self.watch(&mut program, &faults, scenario, baseline);
        let lasted = start.elapsed();

        if end == End::Closed {
            let window = faults.try_counts().and_then(|it| it.window());
            let ignores_close = |it: &Evidence| it.ignored_close() || it.observed.kept_drawing;
            let window = window.filter(|_| !baseline.is_some_and(ignores_close));
            let was_asked = window.is_some_and(|it| self.server.close(it).is_ok());
            if was_asked {
                self.wait_for_close(&mut program, &faults, &mut observed);
            }
            if !was_asked || observed.kept_drawing {
                program.terminate();
                program.wait(Duration::from_secs(2));
                end = End::Terminated;
            }
        }
        let [above, below] = [Side::Above, Side::Below].map(|it| faults.activity(it));
        let [stderr, stdout] = program.whole_output();
        let finished = program.finish(Duration::ZERO);

        let counts = faults.try_counts();
        ensure!(
            counts.as_ref().is_none_or(|it| it.get(Counter::ValidationPosition) == 1),
            "the loader did not put the validation layer above the fault layer; unset any VK_LOADER_LAYERS_* variables"
        );
        // A program that never started Vulkan has done nothing, and the caller refuses it.
        let counts = counts.unwrap_or(Counts::ZERO);
        let may_have_quit = end == End::Exited
            && finished.code() == Some(0)
            && scenario.rules.iter().any(|it| counts.get(it.fault) > 0);
        let log = faults.validation_log();
        Ok(Evidence {
            quit_early: may_have_quit && self.lasts_longer_with_no_fault(&counts, lasted)?,
            used_display: recording
                .is_some_and(|it| it.read().is_ok_and(|it| it.shown().count() > 0)),
            messages: messages::distinct(&log, &finished.stderr),
            whereabouts: Whereabouts::between(&observed.calls_before, &above, &below),
            output: [("stderr", stderr), ("stdout", stdout), ("validation", log.into_bytes())],
            activity: above,
            end,
            observed,
            finished,
            counts,
        })
    }

    /// Waits until the program has ended, has run out of time, or turns out to be still drawing.
    fn wait_for_close(&self, program: &mut Running, faults: &Faults, observed: &mut Observed) {
        let frames = || faults.try_counts().map_or(0, |it| it.get(Counter::FramesShown));
        let asked = Instant::now();
        program.wait(Duration::from_secs(1));
        observed.calls_before = faults.activity(Side::Above);
        program.wait(TIME_TO_STOP_DRAWING.saturating_sub(asked.elapsed()));
        // On a slow machine a few frames may have been on their way.
        let last_frame = frames() + 3;
        eventually(self.patience.saturating_sub(asked.elapsed()), || {
            observed.kept_drawing = frames() > last_frame;
            observed.kept_drawing || program.status().is_some()
        });
    }

    fn prepare(&self, rules: &[Rule]) -> Result<(Command, Faults)> {
        let mut command = Command::new(&self.words[0]);
        let faults = Faults::validated(self.layer, rules, command.args(&self.words[1..]))?;
        faults.track_calls(self.layer, &mut command)?;
        self.host(&mut command, &faults);
        Ok((command, faults))
    }

    /// Makes `command` open its window on this rig's server.
    pub fn host(&self, command: &mut Command, faults: &Faults) {
        workspace::hide_our_package(self.server.host(command));
        // With WAYLAND_DISPLAY unset, many programs still look for a compositor in this folder.
        command.env("XDG_RUNTIME_DIR", faults.folder());
    }

    /// Starts the command, and waits until it has started Vulkan or ended.
    pub fn start(&self, command: &mut Command, faults: &Faults, is_first: bool) -> Result<Running> {
        let mut program = Running::start(command)?;
        let mut has_begun = || faults.try_counts().is_some() || program.status().is_some();
        if !is_first {
            eventually(LATER_START, has_begun);
        } else if !eventually(Duration::from_secs(3), &mut has_begun) {
            eprintln!(
                "note: no Vulkan call yet; waiting up to {} minutes, in case it is still compiling (Ctrl-C stops)",
                FIRST_START.as_secs() / 60
            );
            eventually(FIRST_START, has_begun);
        }
        Ok(program)
    }

    /// Tells a program that gave up from one that had drawn all its frames, or used all its time.
    fn lasts_longer_with_no_fault(&self, faulted: &Counts, lasted: Duration) -> Result<bool> {
        let (mut command, faults) = self.prepare(&[])?;
        let mut program = self.start(&mut command, &faults, false)?;
        let (start, goal) = (Instant::now(), faulted.get(Counter::Presents) + FRAMES_AFTER);
        let mut has_gone_further = false;
        eventually(lasted + self.patience, || {
            has_gone_further = start.elapsed() > lasted
                && faults.try_counts().is_some_and(|it| it.get(Counter::Presents) > goal);
            has_gone_further || program.status().is_some()
        });
        Ok(has_gone_further)
    }

    fn watch(
        &self,
        program: &mut Running,
        faults: &Faults,
        scenario: &Scenario,
        baseline: Option<&Evidence>,
    ) -> (End, Observed) {
        let mut seen = Observed::default();
        let mut desktop = Desktop::new(self.server, baseline.map(|it| it.observed.is_on_demand));
        let (mut frames, mut last_frame) = (0, Instant::now());
        let (mut fired_at, mut steady_start) = (None, None);
        loop {
            std::thread::sleep(Duration::from_millis(10));
            let status = program.status();
            let counts = faults.try_counts().unwrap_or(Counts::ZERO);
            seen.longest_wait = seen.longest_wait.max(last_frame.elapsed());
            if counts.get(Counter::FramesShown) > frames {
                (frames, last_frame) = (counts.get(Counter::FramesShown), Instant::now());
                if let Some(early) = &steady_start {
                    seen.habits = Habits::between(early, &counts);
                } else if frames >= FIRST_STEADY_FRAME {
                    steady_start = Some(counts.clone());
                }
            } else if (100..1000).contains(&last_frame.elapsed().as_millis()) {
                seen.calls_before = faults.activity(Side::Above);
            }
            // A window that has gone is no error here: the program's end is the evidence.
            let _ = desktop.act(scenario, &counts, faults, last_frame.elapsed());
            seen.is_on_demand = desktop.is_on_demand;
            seen.has_fixed_size = desktop.has_fixed_size;
            seen.was_resized = desktop.was_resized;

            if scenario.rules.iter().all(|it| counts.has_fired(it))
                && (scenario.demand != Demand::FollowsResize || has_new_size(&counts))
                && (baseline.is_some() || steady_start.is_some())
            {
                fired_at.get_or_insert((frames, Instant::now()));
            }
            let seen_enough = match fired_at {
                Some((_, time)) if scenario.demand == Demand::Closes => {
                    time.elapsed() > Duration::from_millis(600)
                }
                Some((then, _)) => frames >= then + FRAMES_AFTER,
                None if seen.has_fixed_size => true,
                None => {
                    frames >= FRAMES_AT_MOST
                        && desktop.resized_at.is_none_or(|it| it.elapsed() > self.patience / 4)
                }
            };
            match status {
                Some(_) => return (End::Exited, seen),
                None if seen_enough => return (End::Closed, seen),
                None if last_frame.elapsed() > self.patience => return (End::Stalled, seen),
                None => {}
            }
        }
    }
}
