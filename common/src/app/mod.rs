//! The runner: options, the window loop or the headless loop, and the report.

mod animation;
pub(crate) mod display;
mod frame;
mod headless;
mod keys;
mod lavapipe;
mod lesson;
mod loads;
mod notices;
mod options;
mod output;
mod screenshot;
mod session;
mod swapchain_log;
mod window;

use std::io::Write;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, bail, ensure};

pub use frame::Frame;
pub use lesson::{Lesson, Next};

use crate::error::{Usage, describe, printable, say};
use crate::gpu::{Validation, ValidationMode};
use crate::measure::{Report, Run, TRACE_MAGIC, mode_name, write_trace};
use display::Display;
use lesson::AnyLesson;
use options::Options;
use output::Output;
use session::Session;

/// How long to wait for a frame, in nanoseconds: five seconds.
///
/// No frame here takes that long, so a wait that runs out is taken for a deadlock, and says so.
pub const FENCE_TIMEOUT: u64 = 5_000_000_000;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Runs a lesson as the command line asks. `program` names it in the title and the report.
///
/// Call it before you start any thread. It can then set `LP_NUM_THREADS`, so that lavapipe leaves
/// a core for the frame loop. If another thread exists, it leaves the environment alone.
pub fn run<L: Lesson>(program: &'static str) -> ExitCode {
    match try_run(program, AnyLesson::of::<L>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            say!("error: {}", describe(&error));
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}

fn try_run(program: &'static str, lesson: AnyLesson<'_>) -> Result<()> {
    let options = Options::from_args(program)?;
    options.slots(lesson.frames_in_flight)?;
    if options.screenshot.is_some() && options.screenshot == options.trace {
        bail!(Usage("--screenshot and --trace name the same file; give each its own".to_owned()));
    }
    let picture = options
        .screenshot
        .as_ref()
        .map(|path| Output::check(path, "screenshot", b"\x89PNG"))
        .transpose()?;
    let trace = options
        .trace
        .as_ref()
        .map(|path| Output::check(path, "trace", TRACE_MAGIC.as_bytes()))
        .transpose()?;
    let spared_a_core = lavapipe::spare_a_core();
    let waits_for_presents = options.present_wait || lesson.wants_present_wait;
    let validation = Validation::new(validation_mode(&options), waits_for_presents);
    // The first Ctrl-C shuts down in order. A second is for when that hangs.
    ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
    })
    .context("listening for Ctrl-C")?;

    let mut race = None;
    let finish = |mut session: Session<'_>| {
        session.stop_renderer();
        let run = describe_run(program, &session, spared_a_core);
        let report = Report::new(run, &session.frame.meter, session.setting());
        race = report.race();
        let text = if options.json {
            serde_json::to_string_pretty(&report)? + "\n"
        } else {
            report.to_string()
        };
        match std::io::stdout().write_all(text.as_bytes()) {
            Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => {}
            result => result.context("printing the report")?,
        }
        trace.map_or(Ok(()), |file| {
            file.write(|out| write_trace(&session.frame.meter, &report, out))
        })?;
        picture.map_or(Ok(()), |file| file.write(|out| screenshot::write(&mut session, out)))
    };
    match Display::find() {
        Some(display) if !options.headless => {
            window::run(program, &display, lesson, &options, &validation, finish)?
        }
        _ => {
            if !options.headless {
                say!("note: there is no display, so this run draws offscreen");
            }
            headless::run(lesson, &options, &validation, finish)?;
        }
    }
    // The instance is gone by now, so this count includes all of the shutdown.
    let count = validation.reported();
    if options.validate {
        ensure!(count == 0, "the validation layer gave {count} messages; fix the first one above");
        if let Some(race) = race {
            bail!("{race}; give each slot its own uniform buffer");
        }
    }
    Ok(())
}

fn validation_mode(options: &Options) -> ValidationMode {
    match (options.validate, cfg!(debug_assertions)) {
        (true, _) => ValidationMode::Required,
        (false, true) => ValidationMode::IfInstalled,
        (false, false) => ValidationMode::Off,
    }
}

fn describe_run(program: &'static str, session: &Session<'_>, spared_a_core: bool) -> Run {
    let (gpu, setting, properties) =
        (&session.target.gpu, session.setting(), session.swapchains.properties);
    let size = properties.map_or(session.target.request().size, |it| it.extent);
    let threads = std::env::var(lavapipe::THREADS).ok().filter(|_| gpu.about.is_lavapipe);
    Run {
        program,
        device: gpu.about.name.clone(),
        driver: gpu.about.driver.clone(),
        lavapipe_threads: threads.as_deref().map(printable),
        spared_a_core,
        validation: gpu.instance.is_validating(),
        size: [size.width, size.height],
        present_mode: setting.mode.map(mode_name),
        simulated_display: gpu.tools.simulated_display.clone().filter(|_| setting.mode.is_some()),
        refresh_hz: setting.refresh_hz,
        swapchain_images: properties.map_or(0, |it| it.image_count),
        swapchain_rebuilds: session.swapchains.created.saturating_sub(1),
        frames_in_flight: setting.slots,
        gpu_work: session.frame.loads.gpu_units(),
        caption: session.frame.overlay.caption.as_deref().map(printable),
    }
}
