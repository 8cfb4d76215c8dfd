//! Loads `tools/display-layer` into a program, and reads the layer's record.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
pub use display_types::{Call, Key, Mode, Present, PresentWait, Record, Settings, Wait, Waited};
use display_types::{LAYER_NAME, RECORD_VARIABLE};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::{process, workspace};

const MANIFEST: &str = include_str!("../../display-layer/layer.json");

/// Whether the layer works on this system.
pub const HAS_LAYER: bool = cfg!(target_os = "linux");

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
        append(command, "VK_INSTANCE_LAYERS", Path::new(LAYER_NAME))?;
        command.envs(Key::ALL.map(|key| (key.variable(), settings.text(key))));
        Ok(())
    }

    /// Does what [`Self::add`] does, and has the layer keep a record.
    pub fn record(&self, settings: Settings, command: &mut Command) -> Result<Recording> {
        self.add(settings, command)?;
        let recording = Recording(process::TempFolder::new()?);
        command.env(RECORD_VARIABLE, recording.file());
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

impl Recording {
    fn file(&self) -> PathBuf {
        self.0.path().join("record")
    }

    /// The record so far. It is an error if the layer has not started.
    pub fn read(&self) -> Result<Record> {
        let text = std::fs::read_to_string(self.file()).unwrap_or_default();
        let record = Record::parse(&text).context("reading the display layer's record")?;
        ensure!(record.period_ns > 0, "the display layer has not started");
        Ok(record)
    }
}
