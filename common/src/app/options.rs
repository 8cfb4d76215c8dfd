//! The flags that every chapter takes.

use std::path::PathBuf;

use ash::vk;
use clap::{CommandFactory, FromArgMatches, Parser, ValueEnum};

use crate::error::Usage;
use crate::measure::MOST_SLOTS;

/// The most extra work that may be asked of either processor, in milliseconds a frame.
pub(super) const MOST_LOAD_MS: f64 = 200.0;
pub(super) const HEADLESS_FRAMES: u64 = 120;

/// Draws an animated scene, and shows how the CPU and the GPU share each frame.
#[derive(Parser)]
#[command(version, allow_negative_numbers = true, args_override_self = true)]
pub(super) struct Options {
    /// Slots, from 1 to 8; chapter 1 takes only 1 [default: the chapter's constant]
    #[arg(long, value_name = "N", value_parser = slots)]
    pub frames_in_flight: Option<usize>,
    /// Stop after N frames [default: 120 offscreen; a window runs until it is closed]
    #[arg(long, value_name = "N", value_parser = count)]
    pub frames: Option<u64>,
    /// Draw offscreen. Animation follows the frame number, so pictures repeat exactly
    #[arg(long)]
    pub headless: bool,
    /// Size in pixels [default: 960x540, times a window's scale factor]
    #[arg(long, value_name = "WxH", value_parser = size)]
    pub size: Option<vk::Extent2D>,
    /// How a window presents; an unsupported mode falls back to fifo
    #[arg(long, value_name = "MODE", default_value = "fifo", ignore_case = true)]
    pub present_mode: Mode,
    /// Swapchain images to ask for, from 1 to 16 [default: the surface's minimum plus one]
    #[arg(long, value_name = "N", value_parser = images)]
    pub images: Option<u32>,
    /// Draw at most N frames a second, from 1 to 1000, by sleeping before the input is read
    #[arg(long, value_name = "N", value_parser = rate)]
    pub max_fps: Option<f64>,
    /// Measure the time from input to the screen, if the driver has VK_KHR_present_wait
    #[arg(long)]
    pub present_wait: bool,
    /// The device to use: its index, or part of its name [default: the best one]
    #[arg(long, value_name = "NAME-OR-INDEX")]
    pub device: Option<String>,
    /// Demand synchronization validation. Fail at its first message, or on overwritten uniforms
    #[arg(long)]
    pub validate: bool,
    /// Save the last frame as a PNG
    #[arg(long, value_name = "FILE")]
    pub screenshot: Option<PathBuf>,
    /// Extra CPU work per frame, from 0 to 200 ms [default: 12, less on a display above 60 Hz]
    #[arg(long, value_name = "X", value_parser = load)]
    pub cpu_ms: Option<f64>,
    /// Extra GPU work per frame, from 0 to 200 ms [default: 7, or 4 on a software driver; less above 60 Hz]
    #[arg(long, value_name = "X", value_parser = load)]
    pub gpu_ms: Option<f64>,
    /// Extra GPU work in raw units, so that two runs do the same; replaces --gpu-ms
    #[arg(long, value_name = "N")]
    pub gpu_work: Option<u32>,
    /// Vary each frame's loads by up to this share, from 0 to 1
    #[arg(long, value_name = "X", default_value_t = 0.0, value_parser = share)]
    pub jitter: f64,
    /// The seed of --jitter
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Switch between the full size and three quarters of it every N frames
    #[arg(long, value_name = "N", value_parser = count)]
    pub resize_every: Option<u64>,
    /// Offscreen, hand out image 0 once and never again, as a driver may
    #[arg(long)]
    pub skip_image_0: bool,
    /// Hide the overlay
    #[arg(long)]
    pub no_hud: bool,
    /// Measure only the frame time: no timestamps, no marks and no overlay
    #[arg(long, conflicts_with_all = ["trace", "present_wait"])]
    pub no_instruments: bool,
    /// Print the report as JSON, and nothing else on stdout
    #[arg(long)]
    pub json: bool,
    /// Write a trace that Perfetto opens: the first 10,000 frames after warm-up
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Mode {
    Fifo,
    Mailbox,
    Immediate,
}

impl From<Mode> for vk::PresentModeKHR {
    fn from(mode: Mode) -> Self {
        match mode {
            Mode::Fifo => Self::FIFO,
            Mode::Mailbox => Self::MAILBOX,
            Mode::Immediate => Self::IMMEDIATE,
        }
    }
}

impl Options {
    pub const DEFAULT_SIZE: vk::Extent2D = vk::Extent2D { width: 960, height: 540 };

    /// Parses the command line. `--help` and `--version` end the program here.
    pub fn from_args(program: &'static str) -> Result<Self, Usage> {
        let parsed = Self::command().name(program).try_get_matches();
        parsed.and_then(|matches| Self::from_arg_matches(&matches)).map_err(|error| {
            if !error.use_stderr() {
                error.exit();
            }
            // clap's complaint and tip, without the usage that follows them.
            let text = error.to_string();
            let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
            let said = lines
                .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
            let said = said.collect::<Vec<_>>().join("; ");
            Usage(format!("{} (see --help)", said.trim_start_matches("error: ")))
        })
    }

    /// The slots to start with, given the chapter's own number.
    pub fn slots(&self, lesson: Option<usize>) -> Result<usize, Usage> {
        match (lesson, self.frames_in_flight) {
            (None, None | Some(1)) => Ok(1),
            (None, Some(_)) => Err(Usage(format!("{ONLY_ONE_SLOT} --frames-in-flight N"))),
            (Some(_), Some(slots)) | (Some(slots @ 1..=MOST_SLOTS), None) => Ok(slots),
            (Some(slots), None) => Err(Usage(format!(
                "MAX_FRAMES_IN_FLIGHT is {slots}; set it from 1 to {MOST_SLOTS}"
            ))),
        }
    }
}

pub(super) const ONLY_ONE_SLOT: &str =
    "chapter 1 has one frame in flight; for more, run chapter 2: cargo tutor run 2";

fn slots(text: &str) -> Result<usize, String> {
    let slots = text.parse().ok().filter(|slots| (1..=MOST_SLOTS).contains(slots));
    slots.ok_or(format!("give a whole number from 1 to {MOST_SLOTS}"))
}

fn images(text: &str) -> Result<u32, &'static str> {
    text.parse()
        .ok()
        .filter(|count| (1..=16).contains(count))
        .ok_or("give a whole number from 1 to 16")
}

fn count(text: &str) -> Result<u64, &'static str> {
    text.parse().ok().filter(|&count| count > 0).ok_or("give a whole number of 1 or more")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate| (1.0..=1000.0).contains(rate));
    rate.ok_or("give a number from 1 to 1000, or leave the flag out for no cap")
}

fn up_to(most: f64, text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|it| (0.0..=most).contains(it))
        .ok_or(format!("give a number from 0 to {most}"))
}

fn load(text: &str) -> Result<f64, String> {
    up_to(MOST_LOAD_MS, text)
}

fn share(text: &str) -> Result<f64, String> {
    up_to(1.0, text)
}

fn size(text: &str) -> Result<vk::Extent2D, &'static str> {
    let side = |text: &str| text.trim().parse().ok().filter(|&side| side > 0);
    let parse = || {
        let (width, height) = text.split_once(['x', 'X', '×'])?;
        Some(vk::Extent2D { width: side(width)?, height: side(height)? })
    };
    parse().ok_or("give a width and a height of 1 or more, such as 800x600")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_read_as_people_type_it() {
        for text in ["800x600", "800X600", "800 x 600", "800×600"] {
            assert_eq!(size(text), Ok(vk::Extent2D { width: 800, height: 600 }));
        }
        for text in ["", "800", "0x600", "800x0", "-1x5", "1x2x3", "99999999999x1"] {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_edited_constant_is_checked_unless_the_flag_overrides_it() {
        assert!(Options::parse_from(["x"]).slots(Some(0)).is_err());
        assert!(Options::parse_from(["x"]).slots(Some(9)).is_err());
        assert_eq!(Options::parse_from(["x"]).slots(Some(3)).unwrap(), 3);
        assert_eq!(Options::parse_from(["x", "--frames-in-flight=4"]).slots(Some(9)).unwrap(), 4);
    }
}
