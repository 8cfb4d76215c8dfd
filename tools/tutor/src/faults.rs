//! Loads `tools/fault-layer` into a program, below the validation layer, and reads its counters.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{setup, workspace};

const FAULT_LAYER: &str = "VK_LAYER_FRAMES_IN_FLIGHT_faults";
const VALIDATION_LAYER: &str = "VK_LAYER_KHRONOS_validation";

/// Builds the layer, and returns its library.
pub fn build() -> Result<PathBuf> {
    workspace::build(
        workspace::root(),
        &["--package", "frames-in-flight-fault-layer"],
        "fault_layer",
    )
}

/// The layer's counters at one moment. One that was never counted is 0.
#[derive(Clone, Debug, Default)]
pub struct Counts(pub BTreeMap<String, u64>);

impl Counts {
    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).copied().unwrap_or(0)
    }

    /// The X11 window that the program draws to.
    pub fn window(&self) -> Option<u32> {
        self.get("x11_window").try_into().ok().filter(|&id| id != 0)
    }
}

/// The layer, set up for one run.
pub struct Faults {
    folder: TempDir,
}

impl Faults {
    /// Puts only the fault layer under `command`, with these rules.
    pub fn alone(library: &Path, rules: &str, command: &mut Command) -> Result<Self> {
        let folder = tempfile::tempdir().context("making a temporary folder")?;
        let manifest = json!({
            "file_format_version": "1.1.0",
            "layer": {
                "name": FAULT_LAYER,
                "type": "GLOBAL",
                "library_path": library,
                "api_version": "1.4.341",
                "implementation_version": "1",
                "description": "Makes a driver behave in rare but legal ways",
            },
        });
        fs::write(folder.path().join("layer.json"), manifest.to_string())?;
        command
            .env("VK_LAYER_PATH", folder.path())
            .env("VK_INSTANCE_LAYERS", FAULT_LAYER)
            .env("FAULT_LAYER_RULES", rules)
            .env("FAULT_LAYER_COUNTS", folder.path().join("counts"));
        Ok(Self { folder })
    }

    /// Also puts synchronization validation above it, whether or not the program asks for that.
    pub fn validated(library: &Path, rules: &str, command: &mut Command) -> Result<Self> {
        let this = Self::alone(library, rules, command)?;
        let manifest = setup::validation_manifest().context(
            "the validation layer is missing; `cargo tutor doctor` says what to install",
        )?;
        // Loaders before 1.3.247 ignore the order of the names, and follow that of the folders.
        let folders = manifest.parent().into_iter().chain([this.folder.path()]);
        command.env("VK_LAYER_PATH", std::env::join_paths(folders)?);
        command.env("VK_INSTANCE_LAYERS", std::env::join_paths([VALIDATION_LAYER, FAULT_LAYER])?);

        let about: Value = serde_json::from_slice(&fs::read(&manifest)?)?;
        let sync =
            if setup::is_at_least(about["layer"]["api_version"].as_str(), setup::MODERN_LAYER) {
                // After a lost device, this layer stalls unless a wait for idle reports the loss too.
                // The older one makes false complaints if it does.
                command.env("FAULT_LAYER_RULES", format!("{rules} idle-reports-loss"));
                "validate_sync = true"
            } else {
                "enables = VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT"
            };
        // A log of its own, because a program may keep the messages to itself.
        let log = format!("log_filename = {}", this.folder.path().join("validation").display());
        let settings =
            [sync, &log, "debug_action = VK_DBG_LAYER_ACTION_LOG_MSG", "report_flags = error"];
        let file = this.folder.path().join("vk_layer_settings.txt");
        fs::write(&file, settings.map(|line| format!("khronos_validation.{line}\n")).concat())?;
        command.env("VK_LAYER_SETTINGS_PATH", file);
        Ok(this)
    }

    pub fn counts(&self) -> Counts {
        let pair = |line: &str| {
            let (name, value) = line.split_once(' ')?;
            Some((name.to_owned(), value.parse().ok()?))
        };
        // The layer may be writing. Two readings that agree are whole.
        let mut text = self.read("counts");
        for _ in 0..20 {
            if std::mem::replace(&mut text, self.read("counts")) == text {
                break;
            }
        }
        Counts(text.lines().filter_map(pair).collect())
    }

    /// The first line of each error that the validation layer has logged.
    pub fn validation_errors(&self) -> Vec<String> {
        let log = self.read("validation");
        let mut lines = log.lines().peekable();
        let mut errors = Vec::new();
        while let Some(line) = lines.next() {
            if let Some((_, error)) = line.split_once("Validation Error: ") {
                // Newer layers put the id on one line and the words on the next.
                let words = lines.next_if(|next| next.starts_with("vk")).unwrap_or_default();
                errors.push(format!("{error} {words}"));
            }
        }
        errors
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.path().join(name)).unwrap_or_default())
            .into_owned()
    }
}
