//! `cargo tutor test`: sets up what is missing, then runs the tests.

use std::ffi::OsString;

use anyhow::Result;

use crate::process::hand_over;
use crate::setup::{self, Part};
use crate::workspace;

pub const FOR_TESTS: [Part; 5] =
    [Part::SoftwareDriver, Part::Layer, Part::X11Libraries, Part::XServer, Part::TestDesktop];

#[derive(clap::Args)]
pub struct Args {
    /// Run only the tests with this in their names
    filter: Option<String>,
    /// Passed on to the test programs, as by `cargo test`
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

pub fn run(args: &Args, yes: bool) -> Result<bool> {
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
