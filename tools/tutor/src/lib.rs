//! The workings of `cargo tutor`. They are a library only so that the book and the tests can share
//! them: the command line is the stable interface, and nothing here is.
#![allow(missing_docs)]

pub mod book;
pub mod cli;
pub mod compare;
pub mod diff;
pub mod display;
mod display_flags;
pub mod faults;
pub mod lab;
mod layers;
pub mod new;
pub mod process;
pub mod program;
pub mod run;
pub mod setup;
pub mod stress;
pub mod test;
pub mod watch;
pub mod workspace;
pub mod xserver;

/// The command line asked for something impossible. Ends the program with exit code 2.
#[derive(Debug)]
pub struct Usage(pub String);

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Text from outside with its control characters blanked, so that it cannot steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Prints a line on stdout. Unlike `println!` it does not panic when the pipe has closed.
#[macro_export]
macro_rules! show {
    ($($text:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stdout(), $($text)*);
    }};
}

/// Shows `question` and reads a line, or gives `None` if nobody is there to answer.
pub fn ask(question: &str) -> Option<String> {
    use std::io::IsTerminal;
    if !(std::io::stdin().is_terminal() && std::io::stderr().is_terminal()) {
        return None;
    }
    eprint!("{question} ");
    Some(std::io::stdin().lines().next()?.ok()?.trim().to_lowercase())
}
