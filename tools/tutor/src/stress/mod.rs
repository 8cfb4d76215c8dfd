//! `cargo tutor stress`: any Vulkan program, on a driver that does every rare thing it may.

mod pool;
pub mod scenarios;
mod trial;

use std::ffi::OsString;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use serde_json::json;

use crate::faults::{Counter, Rule};
use crate::process::cores;
use crate::program::Program;
use crate::setup::{self, Part};
use crate::workspace::on_path;
use crate::xserver::XServer;
use crate::{Usage, faults, printable, show};
use scenarios::Scenario;
use trial::{Outcome, Rig, Trial};

/// Small and light, so that a scenario takes a moment. Flags given later override these.
const CHAPTER_FLAGS: &str = "--validate --size 320x240 --cpu-ms 0 --gpu-ms 1";
/// In seconds.
const TIMEOUT: u64 = 15;

#[derive(clap::Args)]
pub struct Args {
    /// A chapter or a variation
    chapter: Option<String>,
    /// Run only these scenarios
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    only: Vec<String>,
    /// The seed of the `random` scenario [default: a new one]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How long a program may go without a frame before it counts as hung
    #[arg(long, value_name = "SECONDS", default_value_t = TIMEOUT, value_parser = clap::value_parser!(u64).range(7..=3600))]
    timeout: u64,
    /// Use your own X display and GPU, and not a private server with lavapipe
    #[arg(long)]
    own_display: bool,
    /// Scenarios to run at once [default: up to 4 for a chapter, 1 for any other program]
    #[arg(long, value_name = "N", conflicts_with = "own_display", value_parser = clap::value_parser!(u8).range(1..=16))]
    jobs: Option<u8>,
    /// List the scenarios
    #[arg(long)]
    list: bool,
    /// Print the results as JSON, and nothing else on stdout
    #[arg(long)]
    json: bool,
    /// Any Vulkan program and its arguments; or, after a chapter, flags for the chapter
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

pub fn run(args: &Args, yes: bool) -> Result<bool> {
    let seed = args.seed.unwrap_or_else(|| {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().subsec_micros().into()
    });
    let mut chosen = scenarios::all(seed);
    if let Some(unknown) = args.only.iter().find(|name| chosen.iter().all(|it| it.name != *name)) {
        bail!(Usage(format!(
            "there is no scenario '{unknown}'; `cargo tutor stress --list` names them"
        )));
    }
    chosen.retain(|it| args.only.is_empty() || args.only.iter().any(|name| name == it.name));
    if args.list {
        chosen.iter().for_each(|it| show!("{:<26}{}", it.name, it.about));
        return Ok(true);
    }
    let words = command_line(args)?;
    let (servers, layer) = (servers(args, chosen.len(), yes)?, faults::build()?);
    let patience = Duration::from_secs(args.timeout);
    let rig = |server| Rig { words: &words, layer: &layer, server, patience };
    let rigs: Vec<_> = servers.iter().map(rig).collect();

    let (mut rows, mut outcomes) = (Vec::new(), Vec::new());
    pool::run(&rigs, &chosen, Rig::run, |scenario, trial| {
        let Trial { outcome, detail, counts } = trial?;
        let is_unfit = counts.get(Counter::ValidationPosition) == 0
            || (scenario.name == "baseline"
                && counts.get(Counter::Presents) == 0
                && outcome != Outcome::ValidationError);
        ensure!(
            !is_unfit,
            "{} presented no Vulkan frame ({detail}); give a program that draws to an X11 window",
            words[0].display()
        );
        let advice = outcome.is_failure().then(|| {
            [
                scenario.topic.cause.to_owned(),
                format!("docs/drivers.md#{}", scenario.topic.anchor),
                repeat(args, scenario, seed),
            ]
        });
        if !args.json {
            let note =
                if scenario.name == "random" { format!(" (seed {seed})") } else { String::new() };
            show!("{:<26}{}{note}", scenario.name, outcome.words());
            if let Some([cause, page, repeat]) = &advice {
                show!(
                    "    seen:   {detail}\n    likely: {cause}\n    read:   {page}\n    repeat: {}",
                    printable(repeat)
                );
            }
        }
        let [cause, page, repeat] = advice.map_or_else(Default::default, |it| it.map(Some));
        rows.push(json!({
            "name": scenario.name, "outcome": outcome, "detail": detail, "rules": Rule::join(&scenario.rules),
            "cause": cause, "page": page, "repeat": repeat, "counts": counts.by_name(),
        }));
        outcomes.push(outcome);
        Ok(())
    })?;
    let failed = outcomes.iter().filter(|it| it.is_failure()).count();
    let passed = outcomes.iter().filter(|&&it| it == Outcome::Passed).count();
    if args.json {
        show!(
            "{:#}",
            json!({ "version": 1, "seed": seed, "passed": passed, "failed": failed, "scenarios": rows })
        );
    } else {
        show!(
            "\nScenarios passed: {passed}, failed: {failed}, not exercised: {}",
            outcomes.len() - passed - failed
        );
    }
    Ok(failed == 0)
}

/// One X server for each scenario that runs at once: a covered window may stop drawing.
fn servers(args: &Args, scenarios: usize, yes: bool) -> Result<Vec<XServer>> {
    let mut servers = vec![server(args.own_display, yes)?];
    if !args.own_display && on_path("Xvfb") {
        // Two copies of somebody's program might fight over a file or a port.
        let usual = if args.chapter.is_some() { (cores() + 1).min(4) } else { 1 };
        for _ in 1..args.jobs.map_or(usual, usize::from).min(scenarios) {
            servers.push(XServer::private()?);
        }
    }
    Ok(servers)
}

fn command_line(args: &Args) -> Result<Vec<OsString>> {
    let mut words = Vec::new();
    match &args.chapter {
        Some(chapter) => {
            words.push(Program::find(chapter)?.build()?.into());
            words.extend(CHAPTER_FLAGS.split(' ').map(OsString::from));
        }
        None if args.command.is_empty() => {
            bail!(Usage("name a chapter (cargo tutor stress 4) or a program (cargo tutor stress -- ./my-renderer)".to_owned()));
        }
        None => {}
    }
    words.extend(args.command.iter().cloned());
    Ok(words)
}

/// A private X server where there is one to be had, and otherwise the learner's.
pub fn server(wants_own: bool, yes: bool) -> Result<XServer> {
    ensure!(
        cfg!(target_os = "linux"),
        "this needs Linux and X11; run it there, or in WSL or a virtual machine"
    );
    if wants_own || (!on_path("Xvfb") && XServer::own().is_some()) {
        setup::ensure(&[Part::Layer, Part::X11Libraries], yes)?;
        return XServer::own().context("DISPLAY is not set; set it, or leave out --own-display");
    }
    setup::ensure(&[Part::SoftwareDriver, Part::Layer, Part::X11Libraries, Part::XServer], yes)?;
    XServer::private()
}

/// The command that runs this one scenario again, quoted for a shell.
fn repeat(args: &Args, scenario: &Scenario, seed: u64) -> String {
    let mut words: Vec<String> = ["cargo", "tutor", "stress"].map(String::from).into();
    words.extend(args.chapter.clone());
    words.extend(["--only".to_owned(), scenario.name.to_owned()]);
    if scenario.name == "random" {
        words.extend(["--seed".to_owned(), seed.to_string()]);
    }
    if args.timeout != TIMEOUT {
        words.extend(["--timeout".to_owned(), args.timeout.to_string()]);
    }
    words.extend(args.own_display.then(|| "--own-display".to_owned()));
    words.extend((!args.command.is_empty()).then(|| "--".to_owned()));
    words.extend(args.command.iter().map(|it| it.to_string_lossy().into_owned()));
    shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default()
}
