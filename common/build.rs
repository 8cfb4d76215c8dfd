//! Compiles `shaders/*.wgsl` to SPIR-V, so that building needs no SDK and no shader compiler.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

#[path = "build/wgsl.rs"]
mod wgsl;

fn main() -> ExitCode {
    println!("cargo::rerun-if-changed=shaders");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    match ["scene", "load", "overlay"].into_iter().try_for_each(|name| build(name, &out)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("{message}");
            ExitCode::FAILURE
        }
    }
}

fn build(name: &str, out: &Path) -> Result<(), String> {
    let read = |name: &str| {
        let path = format!("shaders/{name}.wgsl");
        let source = fs::read_to_string(&path).map_err(|error| format!("{path}: {error}"))?;
        Ok::<_, String>((format!("common/{path}"), source))
    };
    let (path, source) = read(name)?;
    let words = wgsl::compile(&path, &source, &read("srgb")?.1)?;
    let bytes: Vec<u8> = words.into_iter().flat_map(u32::to_le_bytes).collect();
    fs::write(out.join(format!("{name}.spv")), bytes).map_err(|error| format!("{name}: {error}"))
}
