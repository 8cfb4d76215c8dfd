//! `cargo tutor run`: sets up what is missing, then starts the chapter.

use std::ffi::OsString;
use std::process::Command;

use anyhow::Result;

use crate::process::hand_over;
use crate::program::Program;
use crate::setup::{self, Part};
use crate::workspace;

#[derive(clap::Args)]
pub struct RunArgs {
    /// A chapter (2, 02, chapter-02) or a variation, then flags for it
    #[arg(required = true, trailing_var_arg = true, value_name = "CHAPTER")]
    words: Vec<OsString>,
}

pub fn run(RunArgs { mut words }: RunArgs, yes: bool) -> Result<bool> {
    let program = Program::find(&words.remove(0).to_string_lossy())?;
    let has =
        |flag: &str| words.iter().any(|it| it.to_string_lossy().split('=').next() == Some(flag));
    let mut command = Command::new(program.build()?);
    command.args(words.iter().filter(|it| *it != "--yes" && *it != "--"));
    if !has("--help") && !has("-h") {
        let parts = [(!has("--headless"), Part::WindowLibraries), (has("--validate"), Part::Layer)];
        let parts: Vec<_> =
            parts.into_iter().filter_map(|(wanted, part)| wanted.then_some(part)).collect();
        let survey = setup::ensure(&parts, yes || has("--yes"))?;
        if survey.display.name.is_none() && !has("--screenshot") {
            command
                .arg("--screenshot")
                .arg(workspace::target()?.join(format!("{}.png", program.name)));
        }
    }
    hand_over(command)
}
