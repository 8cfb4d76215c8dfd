//! One WGSL source in, SPIR-V or a message with file and line out.

use naga::back::spv;
use naga::valid::{Capabilities, ValidationError, ValidationFlags, Validator};

/// Compiles `source`, which may call the functions in `library`. `path` labels any error.
pub fn compile(path: &str, source: &str, library: &str) -> Result<Vec<u32>, String> {
    // The library is checked alone first, so that its own errors point into its own file.
    check("common/shaders/srgb.wgsl", library)?;
    // Appending leaves the line numbers of `source` as they are.
    let (module, info) = check(path, &format!("{source}\n{library}"))?;
    let mut options = spv::Options::default();
    // glam's Vulkan projection has flipped Y already.
    options.flags.remove(spv::WriterFlags::ADJUST_COORDINATE_SPACE);
    // The only loop has a constant bound.
    options.force_loop_bounding = false;
    spv::write_vec(&module, &info, &options, None).map_err(|error| format!("{path}: {error}"))
}

fn check(path: &str, source: &str) -> Result<(naga::Module, naga::valid::ModuleInfo), String> {
    let module = naga::front::wgsl::parse_str(source)
        .map_err(|error| error.emit_to_string_with_path(source, path))?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty())
        .validate(&module)
        .map_err(|error| {
            let text = error.emit_to_string_with_path(source, path);
            if error.location(source).is_some() {
                return text;
            }
            // naga gives no place for a fault in an entry point's signature, only its name.
            let line = match error.as_inner() {
                ValidationError::EntryPoint { name, .. } => {
                    source.lines().position(|line| line.contains(&format!("fn {name}(")))
                }
                _ => None,
            };
            format!("{path}:{}: {text}", line.unwrap_or(0) + 1)
        })?;
    Ok((module, info))
}
