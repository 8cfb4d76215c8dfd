//! Compiles `shaders/mesh.wgsl` to SPIR-V, so that building needs no SDK.

use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = "shaders/mesh.wgsl";
    println!("cargo::rerun-if-changed={path}");
    let source = std::fs::read_to_string(path)?;
    let module = naga::front::wgsl::parse_str(&source)
        .inspect_err(|error| eprintln!("{}", error.emit_to_string_with_path(&source, path)))?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::all())
        .validate(&module)
        .inspect_err(|error| eprintln!("{}", error.emit_to_string_with_path(&source, path)))?;
    let mut options = spv::Options::default();
    // glam's Vulkan projection flips Y. naga must not flip it back.
    options.flags.remove(spv::WriterFlags::ADJUST_COORDINATE_SPACE);
    let words = spv::write_vec(&module, &info, &options, None)?;
    let bytes: Vec<u8> = words.into_iter().flat_map(u32::to_le_bytes).collect();
    Ok(std::fs::write(std::env::var("OUT_DIR")? + "/mesh.spv", bytes)?)
}
