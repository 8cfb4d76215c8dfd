//! Loads `tools/display-layer` into a program, and reads the layer's record.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::{process, workspace};

const MANIFEST: &str = include_str!("../../display-layer/layer.json");
const NAME: &str = "VK_LAYER_FRAMES_IN_FLIGHT_display";

/// Whether the layer works on this system.
pub const HAS_LAYER: bool = cfg!(target_os = "linux");

/// The refresh rates that the layer takes.
pub const REFRESH_HZ: std::ops::RangeInclusive<f64> = 10.0..=500.0;

/// The call in which the CPU waits for the display.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    Acquire,
    Present,
    Submit,
    /// No call waits for an image, so the program's own wait for a fence does.
    Fence,
}

impl Wait {
    pub const ALL: [Self; 4] = [Self::Acquire, Self::Present, Self::Submit, Self::Fence];

    pub fn name(self) -> &'static str {
        match self {
            Self::Acquire => "acquire",
            Self::Present => "present",
            Self::Submit => "submit",
            Self::Fence => "fence",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub wait: Wait,
    pub refresh_hz: f64,
    /// Whether `VK_KHR_present_id` and `VK_KHR_present_wait` are offered.
    pub present_wait: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { wait: Wait::Acquire, refresh_hz: 60.0, present_wait: true }
    }
}

/// The layer, built and ready to load.
pub struct Layer {
    /// The folder of its manifest.
    folder: PathBuf,
}

impl Layer {
    pub fn build() -> Result<Self> {
        ensure!(HAS_LAYER, "it works only on Linux");
        let package = ["--package", "frames-in-flight-display-layer", "--lib"];
        let library = workspace::build(workspace::root(), &package, "display_layer")?;
        let mut manifest: Value = serde_json::from_str(MANIFEST)?;
        manifest["layer"]["library_path"] = json!(library);

        // Not a temporary folder, since `run` becomes the chapter and could not remove it.
        let folder = workspace::target()?.join("display-layer");
        let write = || {
            std::fs::create_dir_all(&folder)?;
            // Replaced in one step, because another run may be reading it.
            let draft = NamedTempFile::new_in(&folder)?;
            std::fs::write(&draft, manifest.to_string())?;
            anyhow::Ok(draft.persist(folder.join("layer.json"))?)
        };
        write().with_context(|| format!("writing a manifest in {}", folder.display()))?;
        Ok(Self { folder })
    }

    /// Checks that the loader really starts the layer. It passes over one that it cannot load.
    pub fn check(&self) -> Result<()> {
        let mut probe = Command::new(workspace::build_tool("probe")?);
        let recording = self.record(Settings::default(), &mut probe)?;
        let finished = process::run(&mut probe, Duration::from_secs(60))?;
        ensure!(finished.code() == Some(0), "a trial run failed: {}", finished.summary());
        ensure!(recording.read().is_ok(), "the Vulkan loader did not load it");
        Ok(())
    }

    /// Adds the layer to those that `command` has so far. It puts itself below all of them.
    pub fn add(&self, settings: Settings, command: &mut Command) -> Result<()> {
        // The loader ignores VK_ADD_LAYER_PATH if VK_LAYER_PATH is set, and that one hides the
        // system's layers, so it must not be the first to set it.
        let path = if variable(command, "VK_LAYER_PATH").is_some() {
            "VK_LAYER_PATH"
        } else {
            "VK_ADD_LAYER_PATH"
        };
        append(command, path, &self.folder)?;
        append(command, "VK_INSTANCE_LAYERS", Path::new(NAME))?;
        command
            .env("DISPLAY_LAYER_WAIT", settings.wait.name())
            .env("DISPLAY_LAYER_REFRESH", settings.refresh_hz.to_string())
            .env("DISPLAY_LAYER_PRESENT_WAIT", if settings.present_wait { "on" } else { "off" });
        Ok(())
    }

    /// Does what [`Self::add`] does, and has the layer keep a record.
    pub fn record(&self, settings: Settings, command: &mut Command) -> Result<Recording> {
        self.add(settings, command)?;
        let recording = Recording(process::TempFolder::new()?);
        command.env("DISPLAY_LAYER_RECORD", recording.file());
        Ok(recording)
    }
}

/// The value that `command` will see.
fn variable(command: &Command, name: &str) -> Option<OsString> {
    let own = command.get_envs().find(|(it, _)| *it == name);
    own.map_or_else(|| std::env::var_os(name), |(_, value)| value.map(OsStr::to_owned))
}

fn append(command: &mut Command, name: &str, item: &Path) -> Result<()> {
    let before = variable(command, name).unwrap_or_default();
    let others = std::env::split_paths(&before).filter(|it| it != item && it != Path::new(""));
    let list = std::env::join_paths(others.chain([item.to_owned()]));
    command.env(name, list.with_context(|| format!("adding {} to {name}", item.display()))?);
    Ok(())
}

/// Where one run's record goes.
pub struct Recording(process::TempFolder);

/// What the layer has recorded. Times are nanoseconds on `CLOCK_MONOTONIC`.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// Refresh number `n` comes at `n` times this.
    pub period_ns: u64,
    /// The presents that have been shown or replaced so far, in the order of their numbers.
    pub presents: Vec<Present>,
    pub waits: Vec<Waited>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Present {
    /// Presents are numbered from 1, and so are swapchains.
    pub number: u64,
    pub swapchain: u64,
    /// The program's present id, if it gave one.
    pub id: Option<u64>,
    pub image: u32,
    pub mode: Mode,
    pub presented_ns: u64,
    /// When its rendering ended.
    pub finished_ns: u64,
    /// `None`, as is `refresh`, for a frame that a newer one replaced.
    pub shown_ns: Option<u64>,
    pub refresh: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Fifo,
    Mailbox,
    Immediate,
}

/// One wait for the display.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Waited {
    pub call: Call,
    pub start_ns: u64,
    pub end_ns: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Call {
    Acquire,
    Present,
    Submit,
    /// The part of a wait for a fence or a timeline in which the work still had no image.
    Fence,
    /// The same part of a wait for idle.
    Idle,
    PresentWait,
}

impl From<Wait> for Call {
    fn from(wait: Wait) -> Self {
        match wait {
            Wait::Acquire => Self::Acquire,
            Wait::Present => Self::Present,
            Wait::Submit => Self::Submit,
            Wait::Fence => Self::Fence,
        }
    }
}

#[derive(Deserialize)]
#[serde(tag = "event", rename_all = "lowercase")]
enum Line {
    Start { period_ns: u64 },
    Present(Present),
    Wait(Waited),
}

impl Recording {
    fn file(&self) -> PathBuf {
        self.0.path().join("record")
    }

    /// The record so far. It is an error if the layer has not started.
    pub fn read(&self) -> Result<Record> {
        let text = std::fs::read_to_string(self.file()).unwrap_or_default();
        let mut record = Record::default();
        // The layer may be in the middle of the last line.
        for line in text.split_inclusive('\n').filter(|line| line.ends_with('\n')) {
            match serde_json::from_str(line).context("reading the display layer's record")? {
                Line::Start { period_ns } => record.period_ns = period_ns,
                Line::Present(present) => record.presents.push(present),
                Line::Wait(waited) => record.waits.push(waited),
            }
        }
        ensure!(record.period_ns > 0, "the display layer has not started");
        record.presents.sort_by_key(|present| present.number);
        Ok(record)
    }
}

impl Record {
    /// The frames that reached the window, in order.
    pub fn shown(&self) -> impl DoubleEndedIterator<Item = &Present> {
        self.presents.iter().filter(|present| present.shown_ns.is_some())
    }

    /// The whole time spent waiting for the display in `call`.
    pub fn waited_in(&self, call: impl Into<Call>) -> Duration {
        let call = call.into();
        let waits = self.waits.iter().filter(|it| it.call == call);
        Duration::from_nanos(waits.map(|it| it.end_ns - it.start_ns).sum())
    }
}
