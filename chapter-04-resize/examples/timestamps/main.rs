//! Opens the window and calls the renderer in a loop. The lesson is in `renderer.rs`.

mod renderer;

fn main() -> std::process::ExitCode {
    common::run::<renderer::Renderer>(env!("CARGO_BIN_NAME"))
}
