//! The environment variables that choose the display.

use std::path::PathBuf;
use std::sync::OnceLock;

use anyhow::{Context, Result};

/// A kind of Vulkan call in which the CPU can wait for the display.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Acquire,
    Present,
    Submit,
    /// A wait for a fence or for a timeline semaphore.
    Fence,
    Idle,
    PresentWait,
}

impl Call {
    pub fn name(self) -> &'static str {
        match self {
            Self::Acquire => "acquire",
            Self::Present => "present",
            Self::Submit => "submit",
            Self::Fence => "fence",
            Self::Idle => "idle",
            Self::PresentWait => "present-wait",
        }
    }
}

pub struct Settings {
    pub waits_in: Call,
    pub refresh_hz: f64,
    pub offers_present_wait: bool,
    pub record: Option<PathBuf>,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

pub fn load() -> Result<&'static Settings> {
    let calls = [Call::Acquire, Call::Present, Call::Submit, Call::Fence];
    let settings = Settings {
        waits_in: read("WAIT", "acquire", "acquire, present, submit or fence", |text| {
            calls.into_iter().find(|call| call.name() == text)
        })?,
        refresh_hz: read("REFRESH", "60", "a number from 10 to 500", |text| {
            text.parse().ok().filter(|hz| (10.0..=500.0).contains(hz))
        })?,
        offers_present_wait: read("PRESENT_WAIT", "on", "on or off", |text| {
            ["on", "off"].contains(&text).then(|| text == "on")
        })?,
        record: std::env::var_os("DISPLAY_LAYER_RECORD")
            .filter(|it| !it.is_empty())
            .map(Into::into),
    };
    Ok(SETTINGS.get_or_init(|| settings))
}

pub fn get() -> &'static Settings {
    SETTINGS.get().expect("no instance is created until the settings are loaded")
}

fn read<T>(
    name: &str,
    default: &str,
    allowed: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<T> {
    let name = format!("DISPLAY_LAYER_{name}");
    let value = std::env::var_os(&name).filter(|it| !it.is_empty()).unwrap_or(default.into());
    value
        .to_str()
        .and_then(parse)
        .with_context(|| format!("{name} is {value:?}; set it to {allowed}"))
}
