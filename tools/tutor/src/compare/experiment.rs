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
}

impl Experiment {
    pub fn all() -> &'static [Self] {
        clap::ValueEnum::value_variants()
    }

    /// What to type for it. Its files have this name too.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn find(name: &str) -> Option<Self> {
        Self::all().iter().copied().find(|it| it.name() == name)
    }
}
