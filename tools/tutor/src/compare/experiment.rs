//! The experiments that `compare` knows.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Experiment {
    #[default]
    Chapters,
    Sweep,
    Jitter,
    Pools,
    Resize,
    Window,
    Overhead,
    Stalls,
    Latency,
    Deadlines,
    Cap,
    Hitches,
    Recording,
}

impl Experiment {
    pub fn all() -> &'static [Self] {
        clap::ValueEnum::value_variants()
    }

    /// What to type for it. Its files have this name too.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Whether it measures the time from input to the screen.
    pub fn is_about_lag(self) -> bool {
        matches!(self, Self::Latency | Self::Deadlines | Self::Cap)
    }

    pub fn find(name: &str) -> Option<Self> {
        Self::all().iter().copied().find(|it| it.name() == name)
    }
}
