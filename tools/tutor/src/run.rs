//! `cargo tutor run` and `cargo tutor test`: set up what is missing, then hand over.

use std::ffi::OsString;
use std::process::Command;

use anyhow::{Context, Result};

use crate::program::Program;
use crate::setup::{self, Part};
use crate::workspace;

pub const FOR_TESTS: [Part; 5] =
    [Part::SoftwareDriver, Part::Layer, Part::X11Libraries, Part::XServer, Part::TestDesktop];

#[derive(clap::Args)]
pub struct RunArgs {
    /// A chapter (2, 02, chapter-02) or a variation, then flags for it
    #[arg(required = true, trailing_var_arg = true, value_name = "CHAPTER")]
    words: Vec<OsString>,
}

#[derive(clap::Args)]
pub struct TestArgs {
    /// Run only the tests with this in their names
    filter: Option<String>,
    /// Passed on to the test programs, as by `cargo test`
    #[arg(last = true)]
    arguments: Vec<OsString>,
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

pub fn test(args: &TestArgs, yes: bool) -> Result<bool> {
    let mut command = workspace::cargo();
    command.args(["test", "--workspace"]);
    if cfg!(target_os = "linux") {
        setup::ensure(&FOR_TESTS, yes)?;
    } else {
        eprintln!(
            "note: the end-to-end tests need Linux, for lavapipe and Xvfb; only the others run here"
        );
        setup::ensure(&[Part::Layer], yes)?;
    }
    command.args(&args.filter).arg("--").args(&args.arguments);
    hand_over(command)
}

/// Becomes `command`, so that its signals and its exit code are its own.
fn hand_over(mut command: Command) -> Result<bool> {
    #[cfg(unix)]
    let status: std::io::Result<std::process::ExitStatus> =
        Err(std::os::unix::process::CommandExt::exec(&mut command));
    #[cfg(not(unix))]
    let status = {
        // The console sends Ctrl-C to the child too, and we stay to see it out.
        let _ = ctrlc::set_handler(|| ());
        command.status()
    };
    let status =
        status.with_context(|| format!("cannot start {}", command.get_program().display()))?;
    std::process::exit(status.code().unwrap_or(1))
}
