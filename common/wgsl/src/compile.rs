//! Turns WGSL into SPIR-V, or into a message that names the file and the line.

use naga::back::spv;
use naga::valid::{Capabilities, ValidationError, ValidationFlags, Validator};

#[derive(Debug, Default)]
pub struct Compiled {
    pub words: Vec<u32>,
    /// The stage and the name of each, such as `("vertex", "main")`.
    pub entry_points: Vec<(String, String)>,
}

/// `path` labels any error.
pub fn compile(path: &str, source: &str) -> Result<Compiled, String> {
    // Some editors on Windows start a file with a byte order mark.
    let mut source = source.trim_start_matches('\u{feff}').to_owned();
    if source.contains("encode_srgb") && !source.contains("fn encode_srgb") {
        // Appending leaves the shader's line numbers as they are.
        source += concat!("\n", include_str!("srgb.wgsl"));
    }
    let (module, info) = check(path, &source)?;
    let mut options = spv::Options::default();
    // glam's Vulkan projection has flipped Y already.
    options.flags.remove(spv::WriterFlags::ADJUST_COORDINATE_SPACE);
    // A counter in every loop would slow the shader down. Only untrusted shaders need it.
    options.force_loop_bounding = false;
    let words = spv::write_vec(&module, &info, &options, None)
        .map_err(|error| format!("{path}: {error}"))?;
    let describe =
        |it: &naga::EntryPoint| (format!("{:?}", it.stage).to_lowercase(), it.name.clone());
    Ok(Compiled { words, entry_points: module.entry_points.iter().map(describe).collect() })
}

fn check(path: &str, source: &str) -> Result<(naga::Module, naga::valid::ModuleInfo), String> {
    let module = naga::front::wgsl::parse_str(source)
        .map_err(|error| error.emit_to_string_with_path(source, path))?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::IMMEDIATES)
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

#[cfg(test)]
mod tests {
    use super::*;

    const FRAGMENT: &str = "@fragment\nfn main() -> @location(0) vec4f {\n    return vec4f(encode_srgb(vec3f(0.5)), 1.0);\n}\n";

    #[test]
    fn a_syntax_error_names_file_and_line() {
        let error = compile("a.wgsl", "\n\nfn f( {}").unwrap_err();
        assert!(error.contains("a.wgsl:3:"), "{error}");
    }

    #[test]
    fn a_validation_error_names_file_and_line() {
        let error = compile("a.wgsl", "\n@vertex\nfn f() {}").unwrap_err();
        assert!(error.contains("a.wgsl:3:"), "{error}");
    }

    #[test]
    fn a_shader_may_call_encode_srgb_or_define_its_own() {
        let own = format!("{FRAGMENT}fn encode_srgb(c: vec3f) -> vec3f {{ return c; }}");
        for source in [FRAGMENT, &own] {
            let compiled = compile("a.wgsl", source).unwrap();
            assert_eq!(compiled.entry_points, [("fragment".into(), "main".into())]);
        }
    }

    #[test]
    fn a_file_saved_on_windows_gives_the_same_code() {
        let saved = format!("\u{feff}{}", FRAGMENT.replace('\n', "\r\n"));
        let [saved, clean] = [&saved, FRAGMENT].map(|it| compile("a.wgsl", it).unwrap().words);
        assert!(saved == clean && saved[0] == 0x0723_0203);
    }
}
