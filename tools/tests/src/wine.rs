//! Runs Windows builds of the chapters and the starter under Wine. `.ci/wine` prepares and starts it.
//!
//! Wine passes Vulkan on to the Linux loader, so validation and the fault layer's counters work
//! below a Windows program as they do below any other.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tutor::faults::{self, Counter, Counts, Faults};
use tutor::process::{self, Finished, Running, eventually};
use tutor::program::Program;
use tutor::xserver::XServer;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);
const FLAGS: &str = "--json --cpu-ms 0 --gpu-ms 1 --size 320x240";

fn main() -> Result<()> {
    let folder = std::env::args_os().nth(1).context("give the folder that has the .exe files")?;
    let (server, layer) = (XServer::private()?, faults::build()?);
    let start = |name: &str, flags: &str| {
        let mut wine = Command::new("wine");
        wine.arg(Path::new(&folder).join(format!("{name}.exe"))).args(flags.split_whitespace());
        let faults = Faults::validated(&layer, &[], server.host(&mut wine))?;
        anyhow::Ok(Run { program: Running::start(&mut wine)?, faults })
    };
    for Program { name, .. } in Program::all().iter().filter(|it| !it.is_variation()) {
        let offscreen = start(name, &format!("{FLAGS} --headless --frames 20"))?.finish()?;
        let report: Value = serde_json::from_str(&offscreen.stdout)?;
        ensure!(report["frames"] == 20 && report["overwritten_frames"] == 0, "{name}: {report}");
        println!("{name}: ran offscreen");
        drag_and_close(&server, start(name, FLAGS)?).context(name.clone())?;
        println!("{name}: drew during a drag, and closed");
    }
    drag_and_close(&server, start(tutor::new::PACKAGE, "")?).context("the starter")?;
    println!("the starter: drew during a drag, and closed");
    Ok(())
}

/// While a corner is held, Windows runs an event loop of its own in place of the program's.
fn drag_and_close(server: &XServer, mut run: Run) -> Result<()> {
    let xdotool = |line: &str| {
        let finished =
            process::run(server.host(Command::new("xdotool").args(line.split(' '))), PATIENCE)?;
        ensure!(finished.code() == Some(0), "xdotool {line}: {}", finished.summary());
        Ok(())
    };
    let counts = run.draws("at the start")?;
    let [width, height] = [Counter::Width, Counter::Height].map(|it| counts.get(it));
    let window = counts.window().context("Wine made no X11 window")?;
    // The frame's corner is just outside the area that Vulkan draws to.
    xdotool(&format!("mousemove --window {window} {} {} mousedown 1", width + 1, height + 1))?;
    for step in 1..=3 {
        xdotool("mousemove_relative 30 20")?;
        run.until("the swapchain followed the drag", |it| {
            it.get(Counter::Width) >= width + 30 * step - 10
        })?;
        run.draws("while the corner was held still")?;
    }
    xdotool("mouseup 1")?;
    run.draws("after the drag")?;
    xdotool(&format!("mousemove --window {window} 50 50 key alt+F4"))?;
    run.finish().map(drop)
}

struct Run {
    program: Running,
    faults: Faults,
}

impl Run {
    fn until(&mut self, what: &str, condition: impl Fn(&Counts) -> bool) -> Result<Counts> {
        let counts = || self.faults.try_counts().filter(&condition);
        eventually(PATIENCE, || counts().is_some() || self.program.status().is_some());
        counts().with_context(|| {
            format!(
                "gave up waiting until {what}\n{:?}\n{}",
                self.faults.try_counts(),
                self.program.stderr()
            )
        })
    }

    fn draws(&mut self, when: &str) -> Result<Counts> {
        let shown = |counts: &Counts| counts.get(Counter::FramesShown);
        let goal = self.faults.try_counts().as_ref().map_or(0, shown) + 10;
        self.until(&format!("ten frames were shown {when}"), |it| shown(it) >= goal)
    }

    /// Demands a clean end, with validation silent and nothing left alive.
    fn finish(self) -> Result<Finished> {
        let finished = self.program.finish(PATIENCE);
        ensure!(finished.code() == Some(0), "{}", finished.summary());
        let (counts, mut errors) = (self.faults.counts()?, self.faults.validation_errors());
        // The window can change size between the query and the creation. No program can help that.
        errors.retain(|it| !it.contains("imageExtent-01274") && !it.contains("pNext-07781"));
        ensure!(counts.get(Counter::ValidationPosition) == 1, "validation was not loaded");
        ensure!(errors.is_empty() && counts.leaks().is_empty(), "{errors:?} {:?}", counts.leaks());
        Ok(finished)
    }
}
