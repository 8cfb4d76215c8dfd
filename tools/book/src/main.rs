//! What `cargo tutor book` hands over to. It gets the tutor's whole command line.

use std::process::ExitCode;

use clap::Parser;
use tutor::Usage;
use tutor::cli::{Cli, Command, exit_code};

fn main() -> ExitCode {
    let Cli { yes, command } = Cli::parse();
    exit_code(match command {
        Command::Book(args) => book::run(&args, yes),
        _ => Err(Usage("this program only makes the book; run `cargo tutor book`".into()).into()),
    })
}
