//! A program for the display layer's tests. It makes the calls that no chapter makes, checks
//! their results, and prints what only the layer's record can judge.

#[cfg(target_os = "linux")]
mod checks;
#[cfg(target_os = "linux")]
mod setup;
#[cfg(target_os = "linux")]
mod timestamps;

fn main() {
    #[cfg(target_os = "linux")]
    match std::env::args().nth(1).as_deref() {
        Some("timestamps") => timestamps::run(),
        Some("present-waits") => checks::wait_for_each_present(),
        _ => checks::run(),
    }
    .expect("a call failed");
}
