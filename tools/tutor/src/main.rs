//! `cargo tutor`: the learner's command.

fn main() -> std::process::ExitCode {
    tutor::cli::main()
}
