//! The runner: options, the window loop or the headless loop, and the report.

pub(crate) mod display;
mod frame;
mod headless;
mod keys;
mod options;
mod output;
mod screenshot;
mod session;
mod window;

use std::io::Write;
use std::process::ExitCode;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, bail, ensure};

pub use frame::Frame;

use crate::error::{Usage, describe, printable, say};
use crate::gpu::{Validation, validation};
use crate::measure::TRACE_MAGIC;
use crate::{Gpu, Target};
use display::Display;
use options::Options;
use output::Output;
use session::Session;

/// How long to wait for a frame, in nanoseconds: five seconds.
///
/// No frame here takes that long, so a wait that runs out is taken for a deadlock, and says so.
pub const FENCE_TIMEOUT: u64 = 5_000_000_000;

/// A chapter's renderer, as the runner sees it.
///
/// Its `Drop` must wait until the GPU has finished its frames. The runner never does.
pub trait Lesson: Sized {
    /// How many slots to use unless the learner says otherwise. `None` means one, always.
    const FRAMES_IN_FLIGHT: Option<usize> = None;

    /// Whether to enable `VK_EXT_swapchain_maintenance1` where the driver has it.
    const WANTS_PRESENT_FENCES: bool = false;

    /// Builds the renderer: at the start, and again after each [`Next::Restart`].
    fn new(gpu: &Rc<Gpu>, target: &Rc<Target>, frames_in_flight: usize) -> Result<Self>;

    /// Draws one frame, or none if there is no image to draw to.
    fn draw(&mut self, frame: &mut Frame) -> Result<Next>;
}

/// What a renderer asks of the runner after [`Lesson::draw`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// Call `draw` again. If it keeps drawing nothing, the runner sleeps between calls.
    Continue,
    /// Drop this renderer and build another.
    Restart,
}

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Runs a lesson as the command line asks. `program` names it in the title and the report.
///
/// Call it first thing in `main`, before any other thread exists: it may set `LP_NUM_THREADS`.
pub fn run<L: Lesson>(program: &'static str) -> ExitCode {
    match try_run::<L>(program) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            say!("error: {}", describe(&error));
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}

fn try_run<L: Lesson>(program: &'static str) -> Result<()> {
    let options = Options::from_args(program)?;
    options.slots(L::FRAMES_IN_FLIGHT)?;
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
    let spared_a_core = spare_a_core();
    // The first Ctrl-C shuts down in order. A second is for when that hangs.
    ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
    })
    .context("listening for Ctrl-C")?;

    let finish = |mut session: Session<'_, L>| {
        session.stop_renderer();
        let mut report = session.frame.meter.report(program, &session.target);
        report.gpu_work = session.frame.gpu_work;
        report.spared_a_core = spared_a_core;
        let threads = std::env::var(THREADS).ok().filter(|_| session.target.gpu.about.is_lavapipe);
        report.lavapipe_threads = threads.map(|text| printable(&text));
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
            file.write(|out| session.frame.meter.write_trace(&report, out))
        })?;
        picture.map_or(Ok(()), |file| file.write(|out| screenshot::write(&mut session, out)))
    };
    match Display::find() {
        Some(display) if !options.headless => window::run(program, &display, &options, finish)?,
        _ => {
            if !options.headless {
                say!("note: there is no display, so this run draws offscreen");
            }
            headless::run(&options, finish)?;
        }
    }
    // The instance is gone by now, so this count includes all of the shutdown.
    let count = validation::reported();
    ensure!(
        !options.validate || count == 0,
        "the validation layer spoke {count} times; mend the first message above"
    );
    Ok(())
}

fn validation_wish(options: &Options) -> Validation {
    match (options.validate, cfg!(debug_assertions)) {
        (true, _) => Validation::Required,
        (false, true) => Validation::IfInstalled,
        (false, false) => Validation::Off,
    }
}

const THREADS: &str = "LP_NUM_THREADS";

/// Keeps lavapipe, which would take every core, off one of them. Returns whether it did so.
fn spare_a_core() -> bool {
    let is_unset = std::env::var_os(THREADS).is_none();
    if is_unset {
        let others = std::thread::available_parallelism().map_or(1, usize::from) - 1;
        // With 0, lavapipe's queue thread draws by itself. One worker would be no faster, and each
        // hand-over to it is a chance to wake up on the frame loop's core.
        let workers = if others == 1 { 0 } else { others };
        // SAFETY: `run` is called before any other thread exists.
        unsafe { std::env::set_var(THREADS, workers.to_string()) };
    }
    is_unset
}
