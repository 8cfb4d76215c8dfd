//! `cargo tutor test`: sets up what is missing, then runs the tests.

use std::ffi::OsString;
use std::process::Command;

use anyhow::Result;

use crate::process::hand_over;
use crate::setup::{self, Part};
use crate::workspace;

#[derive(clap::Args)]
pub struct Args {
    /// Run only the tests with this in their names, slow ones included
    filter: Option<String>,
    /// Run the slow tests, which are left out otherwise
    #[arg(long)]
    full: bool,
    /// Passed on to the test programs, as by `cargo test`
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

pub fn run(args: &Args, yes: bool) -> Result<bool> {
    if cfg!(target_os = "linux") {
        setup::ensure(&Part::FOR_TESTS, yes)?;
    } else {
        eprintln!(
            "note: the end-to-end tests need Linux, for lavapipe and Xvfb; only the others run here"
        );
    }
    hand_over(cargo_test(args))
}

fn cargo_test(args: &Args) -> Command {
    let mut command = workspace::cargo();
    command.args(["test", "--workspace"]);
    let slow = slow_tests_flag(args);
    // An example in the documentation that is marked `ignore` is no slow test.
    command.args(slow.is_some().then_some("--tests"));
    command.args(&args.filter).arg("--").args(slow).args(&args.arguments);
    if std::env::var_os("RUST_TEST_THREADS").is_none() {
        // Many tests spend much of their time asleep, waiting for a window or for Cargo's lock.
        command.env("RUST_TEST_THREADS", (crate::process::cores() + 2).to_string());
    }
    command
}

/// Slow tests are marked `#[ignore]`. The test programs take only one flag about those.
fn slow_tests_flag(args: &Args) -> Option<&'static str> {
    if args.arguments.iter().any(|it| it == "--ignored" || it == "--include-ignored") {
        None
    } else if args.full {
        Some("--ignored")
    } else {
        args.filter.as_ref().map(|_| "--include-ignored")
    }
}
