//! `cargo tutor stress`: any Vulkan program, on a driver that does every rare thing it may.

mod causes;
mod desktop;
mod habits;
mod in_flight;
mod messages;
mod overlap;
mod pool;
mod repeat;
mod report;
pub mod scenarios;
mod trial;
mod verdict;
mod whereabouts;

use std::ffi::OsString;
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};

use crate::faults::Counter;
use crate::process::cores;
use crate::program::Program;
use crate::setup::{self, Part};
use crate::xserver::XServer;
use crate::{Usage, display, faults, show};
use overlap::Overlap;
use report::Report;
use scenarios::Scenario;
use trial::{End, FRAMES_AFTER, Rig};
use verdict::{Outcome, judge};

/// Small and light, so that a scenario takes a moment. Flags given later override these.
const CHAPTER_FLAGS: &str = "--validate --size 320x240 --cpu-ms 0 --gpu-ms 1";
/// In seconds.
const TIMEOUT: u64 = 15;

#[derive(clap::Args)]
pub struct Args {
    /// A chapter, a variation, or the path of a program
    chapter: Option<String>,
    /// A command that was typed with no `--` before it.
    #[arg(hide = true)]
    stray: Vec<String>,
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
    let (words, is_chapter) = command_line(args)?;
    let is_baseline_chosen = chosen[0].name == "baseline";
    let others = &chosen[usize::from(is_baseline_chosen)..];
    let (servers, layer) = (servers(args, others.len(), is_chapter, yes)?, faults::build()?);
    let display = display::Layer::build()?;
    let patience = Duration::from_secs(args.timeout);
    let rig = |server| Rig { words: &words, layer: &layer, display: &display, server, patience };
    let rigs: Vec<_> = servers.iter().map(rig).collect();
    let mut report = Report::new(&words[0], seed, args.json);

    // Every other run is judged against this one.
    let plain = &scenarios::all(seed)[0];
    let baseline = rigs[0].run(plain, None)?;
    let first = judge(plain, &baseline, None, patience);
    if baseline.counts.get(Counter::Presents) == 0 {
        bail!(
            "{} presented no Vulkan frame, even with no fault ({}); its output is in {}; give a program that draws to an X11 window",
            words[0].display(),
            first.detail,
            report.keep(plain, &baseline)?
        );
    }
    let overlap = match baseline.observed.habits.clone() {
        Some(habits) => Some(Overlap::new(in_flight::count(&rigs[0], plain, &baseline)?, habits)),
        None => None,
    };
    let again = repeat(args, plain, seed);
    report.add_baseline(plain, &first, &baseline, again, is_baseline_chosen, overlap)?;
    let has_lasted = match baseline.end {
        End::Closed | End::Terminated => true,
        End::Exited => baseline.finished.code() == Some(0) && baseline.frames() >= FRAMES_AFTER,
        End::Stalled => false,
    };
    if has_lasted {
        let run = |rig: &Rig<'_>, scenario: &Scenario| rig.run(scenario, Some(&baseline));
        pool::run(&rigs, others, run, |scenario, run| {
            let run = run?;
            let verdict = judge(scenario, &run, Some(&baseline), patience);
            report.add(scenario, &verdict, &run, repeat(args, scenario, seed))
        })?;
    } else {
        others.iter().for_each(|it| report.skip(it));
    }

    let [passed, failed] = report.finish();
    ensure!(
        has_lasted,
        "no fault was tried, because with none the program drew only {} frames; it has to draw until it is closed, or for 150 frames",
        baseline.frames()
    );
    let has_only_baseline =
        passed == usize::from(is_baseline_chosen && first.outcome == Outcome::Passed);
    ensure!(
        others.is_empty() || failed > 0 || !has_only_baseline,
        "no fault was exercised, so nothing was shown; each row says why"
    );
    ensure!(
        is_baseline_chosen || !first.outcome.is_failure(),
        "the baseline failed, with no fault at all"
    );
    Ok(failed == 0)
}

/// One X server for each scenario that runs at once: a covered window may stop drawing.
fn servers(args: &Args, scenarios: usize, is_chapter: bool, yes: bool) -> Result<Vec<XServer>> {
    let mut servers = vec![server(args.own_display, yes)?];
    if !args.own_display {
        // Two copies of somebody's program might fight over a file or a port.
        let usual = if is_chapter { (cores() + 1).min(4) } else { 1 };
        for _ in 1..args.jobs.map_or(usual, usize::from).min(scenarios) {
            servers.push(XServer::private()?);
        }
    }
    Ok(servers)
}

/// The program and its arguments, and whether it is one of ours.
fn command_line(args: &Args) -> Result<(Vec<OsString>, bool)> {
    let Some(typed) = &args.chapter else {
        let hint = "name a chapter (cargo tutor stress 4) or a program (cargo tutor stress -- ./my-renderer)";
        ensure!(!args.command.is_empty(), Usage(hint.to_owned()));
        return Ok((args.command.clone(), false));
    };
    let hint = || {
        let words = [typed].into_iter().chain(&args.stray).map(String::as_str);
        let line = shlex::try_join(words).unwrap_or_default();
        format!("to test a program of your own, put -- before it: cargo tutor stress -- {line}")
    };
    ensure!(args.stray.is_empty(), Usage(hint()));
    let (mut words, is_chapter) = match Program::find(typed) {
        _ if typed.contains('/') && Path::new(typed).is_file() => (vec![typed.into()], false),
        Ok(chapter) => {
            let flags = CHAPTER_FLAGS.split(' ').map(OsString::from);
            ([chapter.build()?.into()].into_iter().chain(flags).collect(), true)
        }
        Err(error) => bail!(Usage(format!("{error}; {}", hint()))),
    };
    words.extend(args.command.iter().cloned());
    Ok((words, is_chapter))
}

/// A private X server with lavapipe, unless the learner wants their own.
pub fn server(wants_own: bool, yes: bool) -> Result<XServer> {
    ensure!(
        cfg!(target_os = "linux"),
        "this needs Linux and X11; run it there, or in WSL or a virtual machine"
    );
    if wants_own {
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
    repeat::line(std::env::vars_os(), args.own_display, &words)
}
