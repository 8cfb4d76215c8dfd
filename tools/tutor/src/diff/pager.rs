//! Shows long output a screen at a time, as git does.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use crate::show;

/// Uses `PAGER`, or else `less`, if `text` is too long for the terminal. Otherwise it prints.
pub fn page(text: &str) {
    let rows = console::Term::stdout().size_checked().map(|(rows, _)| usize::from(rows));
    let is_long = rows.is_some_and(|rows| text.lines().count() >= rows);
    let Some(mut pager) = is_long.then(start).flatten() else {
        return show!("{text}");
    };
    // Ctrl+C is for the pager. If it ended us, the shell and the pager would share the keyboard.
    let _ = ctrlc::set_handler(|| {});
    if let Some(mut input) = pager.stdin.take() {
        // This fails when the reader quits before the end, which is fine.
        let _ = writeln!(input, "{text}");
    }
    let _ = pager.wait();
}

/// `None` if `PAGER` is empty, or if the pager is not installed.
fn start() -> Option<Child> {
    let words = shlex::split(&std::env::var("PAGER").unwrap_or("less".into()))?;
    let (program, arguments) = words.split_first()?;
    let mut command = Command::new(program);
    if std::env::var_os("LESS").is_none() {
        // Git's choice: show colours, and leave the text on the screen at the end.
        command.env("LESS", "FRX");
    }
    command.args(arguments).stdin(Stdio::piped()).spawn().ok()
}
