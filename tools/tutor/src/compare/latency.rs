//! `compare latency`: the time from input to screen under vsync, and what shortens it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::bench::{Bench, progress_bar};
use super::results::{Lag, Results, Row, median};
use crate::display::{Layer, PresentWait, Record, Settings, Wait};
use crate::process;
use crate::program::Program;
use crate::setup::{self, Part};
use crate::xserver::XServer;

/// Light loads, so that the display and not the work sets the lag.
const FLAGS: &str = "--json --present-wait --size 400x300 --cpu-ms 2 --gpu-ms 2";
/// Frames drawn before those that are measured: to fill the queues, or for the pacer to settle.
const TO_FILL: u32 = 10;
const TO_SETTLE: u32 = 40;

const CHAPTER_4: [(&str, &str); 4] = [
    ("2 slots, {images} images", "--frames-in-flight 2 --images 4"),
    ("1 slot, {images} images", "--frames-in-flight 1 --images 4"),
    ("3 slots, {images} images", "--frames-in-flight 3 --images 4"),
    ("2 slots, {images} images", "--frames-in-flight 2 --images 3"),
];
const LOW_LATENCY: &str = "low-latency";

struct Case {
    label: String,
    program: Program,
    flags: &'static str,
    /// `None` is the learner's own display.
    display: Option<Settings>,
}

struct Runner<'a> {
    bench: &'a Bench,
    /// Where the simulated displays open their windows.
    simulated: Option<(Layer, XServer)>,
}

pub fn measure(bench: &Bench, chosen: &[Program], yes: bool) -> Result<Results> {
    let mut runner = Runner { bench, simulated: None };
    let survey = setup::ensure(&[Part::WindowLibraries], yes)?;
    let displays = if survey.display.opens && runner.has_present_wait()? {
        eprintln!("Measuring on your own display. Keep the windows in view.");
        vec![None]
    } else {
        eprintln!(
            "There is no display with present wait here, so this measures the simulated ones."
        );
        let layer = Layer::build().context("the simulated display cannot start")?;
        setup::ensure(&[Part::SoftwareDriver, Part::X11Libraries, Part::XServer], yes)?;
        runner.simulated = Some((layer, XServer::private()?));
        Wait::ALL.map(|wait| Some(Settings { wait, ..Settings::default() })).to_vec()
    };
    let cases = cases(&displays, chosen)?;
    let mut binaries = BTreeMap::<&str, PathBuf>::new();
    for Case { program, .. } in &cases {
        if !binaries.contains_key(program.name.as_str()) {
            binaries.insert(&program.name, program.build()?);
        }
    }

    let (bar, mut runs) =
        (progress_bar(cases.len(), bench.repeats)?, vec![Vec::new(); cases.len()]);
    for _ in 0..bench.repeats {
        for (case, runs) in cases.iter().zip(&mut runs) {
            bar.set_message(format!("{} {}", case.program.title(), case.flags));
            runs.push(runner.run(case, &binaries[case.program.name.as_str()])?);
            bar.inc(1);
        }
    }
    bar.finish_and_clear();
    let text = |key: &str| runs[0][0][key].as_str().unwrap_or_default().to_owned();
    Ok(Results {
        device: text("device"),
        driver: text("driver"),
        rows: cases.iter().zip(&runs).map(|(case, reports)| row(case, reports)).collect(),
        ..Results::default()
    })
}

fn cases(displays: &[Option<Settings>], chosen: &[Program]) -> Result<Vec<Case>> {
    let (chapter_4, low_latency) = (Program::find("4")?, Program::find(LOW_LATENCY)?);
    let mut cases = Vec::new();
    for &display in displays {
        let mut add = |label: &str, program: &Program, flags, display| {
            cases.push(Case { label: label.to_owned(), program: program.clone(), flags, display });
        };
        chosen.iter().for_each(|program| add(&program.title(), program, "", display));
        if !chosen.is_empty() {
            continue;
        }
        CHAPTER_4.iter().for_each(|(label, flags)| add(label, &chapter_4, flags, display));
        // The simulated displays differ only under FIFO, so one row of mailbox is enough.
        if display == displays[0] {
            add("mailbox", &chapter_4, "--present-mode mailbox", display);
        }
        add(LOW_LATENCY, &low_latency, "", display);
        if let Some(settings) = display {
            let without = Settings { present_wait: PresentWait::None, ..settings };
            add("low-latency by the clock", &low_latency, "", Some(without));
        }
    }
    Ok(cases)
}

impl Runner<'_> {
    fn has_present_wait(&self) -> Result<bool> {
        let report = self.report(Command::new(Program::find("4")?.build()?), 3 * TO_FILL)?;
        Ok(report["input_to_screen_ms"].is_object())
    }

    fn report(&self, mut command: Command, frames: u32) -> Result<Value> {
        let device =
            if self.simulated.is_some() { Some("llvmpipe") } else { self.bench.device.as_deref() };
        command.args(FLAGS.split(' ')).arg(format!("--frames={frames}"));
        command.args(device.map(|it| format!("--device={it}")));
        let finished = process::run(&mut command, Duration::from_secs(60 + u64::from(frames)))?;
        let name = command.get_program().display();
        ensure!(finished.code() == Some(0), "{name} failed: {}", finished.summary());
        serde_json::from_str(&finished.stdout).context("reading a chapter's report")
    }

    /// The report, with the two figures that this experiment is about as `lag` and `interval`.
    fn run(&self, case: &Case, binary: &Path) -> Result<Value> {
        let mut command = Command::new(binary);
        command.args(case.flags.split_whitespace());
        let recording = self.simulated.as_ref().zip(case.display);
        let recording =
            recording.map(|((layer, server), it)| layer.record(it, server.host(&mut command)));
        let recording = recording.transpose()?;
        let unmeasured = if case.program.name == LOW_LATENCY { TO_SETTLE } else { TO_FILL };
        let mut report = self.report(command, unmeasured + self.bench.frames)?;
        report["lag"] = report["input_to_screen_ms"]["median"].clone();
        report["interval"] = report["frame_ms"]["mean"].clone();
        if let Some(recording) = recording {
            use_record(&mut report, &recording.read()?, unmeasured);
        }
        Ok(report)
    }
}

/// A simulated display knows when each frame was shown, even if the program does not.
fn use_record(report: &mut Value, record: &Record, unmeasured: u32) {
    let settled = record.shown().filter(|it| it.number >= unmeasured.into());
    let times: Vec<_> = settled.filter_map(|it| Some((it.presented_ns, it.shown_ns?))).collect();
    if let [(_, first), .., (_, last)] = times[..] {
        report["interval"] = ((last - first) as f64 / 1e6 / (times.len() - 1) as f64).into();
    }
    if report["lag"].is_null() {
        let before_present = ["fence_wait_ms", "acquire_wait_ms", "cpu_ms", "submit_wait_ms"];
        let before: f64 =
            before_present.iter().filter_map(|it| report[it]["median"].as_f64()).sum();
        let after = median(times.iter().map(|(presented, shown)| (shown - presented) as f64 / 1e6));
        report["lag"] = after.map(|after| before + after).into();
    }
}

fn row(case: &Case, reports: &[Value]) -> Row {
    let all = |pointer| reports.iter().filter_map(move |it| it.pointer(pointer)?.as_f64());
    let last = &reports[reports.len() - 1];
    let display = case.display.map_or("native", |it| it.wait.name());
    let mode = last["present_mode"].as_str().unwrap_or_default();
    let images = last["swapchain_images"].as_u64().unwrap_or(0);
    // A driver need not give what was asked for, and the label must say what was measured.
    let mut label = case.label.replace("{images}", &images.to_string());
    if case.flags.contains("mailbox") && mode != "mailbox" {
        label = "fifo, for lack of mailbox".to_owned();
    }
    Row {
        program: last["program"].as_str().map(str::to_owned),
        slots: last["frames_in_flight"].as_u64().map(|it| it as usize),
        cpu_ms: median(all("/cpu_ms/median")),
        gpu_ms: median(all("/gpu_ms/median")),
        latency_ms: median(all("/latency_ms/median")),
        lag: Some(Lag {
            display: display.to_owned(),
            present_mode: mode.to_owned(),
            refresh_hz: last["refresh_hz"].as_f64(),
            images,
            present_wait: case.display.is_none_or(|display| display.present_wait.is_offered()),
            input_to_screen_ms: median(all("/lag")),
        }),
        ..Row::of(display, &label, &Vec::from_iter(all("/interval")))
    }
}
