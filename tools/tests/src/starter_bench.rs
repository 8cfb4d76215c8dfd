//! Measures the starter's late start as `compare deadlines` measures `low-latency`: a debug build in
//! a 400x300 window, on each simulated display with each deadline. Its arguments go to the starter.

use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tutor::compare::lag::record;
use tutor::compare::results::median;
use tutor::display::{Layer, PresentWait, Settings, Wait};
use tutor::process::{self, Running, TempFolder};
use tutor::workspace;
use tutor::xserver::XServer;

const PATIENCE: Duration = Duration::from_secs(60);
/// Three seconds at 60 Hz.
const FRAMES_TO_SETTLE: u64 = 180;
const RUN_TIME: Duration = Duration::from_secs(13);

/// The median length of the step with this name.
fn step_ms(trace: &Value, name: &str) -> Result<f64> {
    let events = trace["traceEvents"].as_array().into_iter().flatten();
    let steps = events.filter(|event| event["name"] == name);
    let microseconds = median(steps.filter_map(|event| event["dur"].as_f64()));
    Ok(microseconds.with_context(|| format!("the trace has no '{name}'"))? / 1e3)
}

fn measure(server: &XServer, layer: &Layer, settings: Settings) -> Result<()> {
    let folder = TempFolder::new()?;
    let trace_path = folder.path().join("trace.json");
    let mut command = Command::new(workspace::build_like_the_tutor(tutor::new::PACKAGE)?);
    command.args(std::env::args_os().skip(1)).arg("--trace").arg(&trace_path);
    let recording = layer.record(settings, server.host(&mut command))?;
    let starter = Running::start(&mut command)?;

    let mut search = Command::new("xdotool");
    search.args(["search", "--sync", "--onlyvisible", "--name", tutor::new::PACKAGE]);
    let found = process::run(server.host(&mut search), PATIENCE)?.stdout;
    let window =
        found.trim().parse().with_context(|| format!("no window: {}", starter.stderr()))?;
    server.resize(window, [400, 300])?;
    sleep(RUN_TIME);
    server.close(window)?;
    let finished = starter.finish(PATIENCE);
    ensure!(finished.code() == Some(0), "the starter failed: {}", finished.summary());

    let trace = workspace::read(&trace_path)?;
    let seen = record::read(&recording.read()?, &trace, FRAMES_TO_SETTLE)?;
    let (Some(lag_ms), Some(new_frames), Some(longest_gap)) =
        (seen.lag_ms, seen.new_frames, seen.longest_gap)
    else {
        anyhow::bail!("too few frames were shown; leave the machine alone while this runs");
    };
    let trace = serde_json::from_str(&trace)?;
    let work_ms = step_ms(&trace, "work and record")? + step_ms(&trace, "render")?;
    let extra_lag = (lag_ms - work_ms) * settings.refresh_hz / 1e3 - settings.deadline;
    println!(
        "{}, deadline {}, present wait {:?}: input to screen {lag_ms:.1} ms, work {work_ms:.1} ms, \
         extra lag {extra_lag:.2}, new frames {:.1}%, longest gap {longest_gap}",
        settings.wait.name(),
        settings.deadline,
        settings.present_wait,
        100.0 * new_frames,
    );
    Ok(())
}

fn main() -> Result<()> {
    let (server, layer) = (XServer::private()?, Layer::build()?);
    for present_wait in [PresentWait::Shown, PresentWait::None] {
        for wait in Wait::ALL {
            for deadline in [0.0, 0.4, 0.7, 0.95] {
                let usual = Settings::default();
                let settings =
                    Settings { wait, deadline, present_wait, wake_late_ms: 1.0, ..usual };
                measure(&server, &layer, settings)?;
            }
        }
    }
    Ok(())
}
