//! Reads a WGSL file, and turns it into SPIR-V with naga.
//!
//! Every shader's text is built into the program, so a release build needs no files beside it.
//! A debug build reads the file in `shaders/` instead, so that you can edit it while the program runs.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use naga::back::spv;
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

/// Names a file in `shaders/`, as in `shader_file!("mesh.wgsl")`.
macro_rules! shader_file {
    ($name:literal) => {
        $crate::shader::ShaderFile {
            name: $name,
            built_in: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name)),
        }
    };
}
pub(crate) use shader_file;

#[derive(Clone, Copy)]
pub struct ShaderFile {
    pub name: &'static str,
    pub built_in: &'static str,
}

impl ShaderFile {
    /// The file's text just now. `None` in a release build, or if there is no such file.
    pub fn read_from_disk(&self) -> Option<String> {
        if !cfg!(debug_assertions) {
            return None;
        }
        // `cargo run` says where the project is. Otherwise, look where it was built.
        let project = std::env::var_os("CARGO_MANIFEST_DIR")
            .map_or(PathBuf::from(env!("CARGO_MANIFEST_DIR")), PathBuf::from);
        let bytes = std::fs::read(project.join("shaders").join(self.name)).ok()?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }
}

/// A file that has compiled, with all of its entry points.
pub struct Shader {
    pub spirv: Vec<u32>,
    pub module: naga::Module,
    pub info: ModuleInfo,
}

impl Shader {
    /// An error is naga's own message, which shows the line.
    pub fn compile(name: &str, source: &str) -> Result<Self> {
        // Some editors on Windows start a file with a byte order mark.
        let source = source.trim_start_matches('\u{feff}');
        let path = format!("shaders/{name}");
        let module = naga::front::wgsl::parse_str(source)
            .map_err(|error| anyhow!(error.emit_to_string_with_path(source, &path)))?;
        // WGSL calls push constants "immediates". Add a capability when you enable its feature.
        let capabilities = Capabilities::default() | Capabilities::IMMEDIATES;
        let info = Validator::new(ValidationFlags::all(), capabilities)
            .validate(&module)
            .map_err(|error| anyhow!(error.emit_to_string_with_path(source, &path)))?;

        let mut options = spv::Options::default();
        // Y points down in Vulkan. glam's Vulkan projections flip it, so naga must not.
        options.flags.remove(spv::WriterFlags::ADJUST_COORDINATE_SPACE);
        // A counter in every loop would slow the shader down. Only untrusted shaders need it.
        options.force_loop_bounding = false;
        let spirv = spv::write_vec(&module, &info, &options, None).context(path)?;
        Ok(Self { spirv, module, info })
    }
}
