//! A program for the display layer's tests. It makes the calls that no chapter makes, checks
//! their results, and prints what only the layer's record can judge.

#[cfg(target_os = "linux")]
mod checks;
#[cfg(target_os = "linux")]
mod setup;

fn main() {
    #[cfg(target_os = "linux")]
    checks::run().expect("a call failed");
}
