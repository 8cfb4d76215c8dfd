//! The command line.

use std::path::PathBuf;

/// Keys: V turns vsync on and off, L the late start. Space replaces the mesh.
#[derive(clap::Parser)]
pub struct Options {
    /// Draw at most this many frames a second
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    pub max_fps: Option<u32>,

    /// Start each frame as early as possible, and not just in time for the display
    #[arg(long)]
    pub no_late_start: bool,

    /// When the window closes, write the times of the first 10,000 frames to this file
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
}
