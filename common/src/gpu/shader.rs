//! Shaders, compiled from WGSL during the build.

/// Compiles a WGSL file into a [`Shader`] during the build.
///
/// The path is relative to the source file that calls the macro, as for `include_str!`. A mistake
/// in the shader is a compile error that names its file and line. Y points down, as in Vulkan.
/// Push constants are declared with `var<immediate>`.
///
/// A pipeline uses the file's first `@vertex` function and its first `@fragment` function. If the
/// image is not sRGB, it prefers a `@fragment` function called `fragment_encoded`. That function
/// can pass its colour through `encode_srgb`, which every shader may call.
#[macro_export]
macro_rules! wgsl {
    ($path:literal) => {{
        // This makes Cargo build again when the file changes.
        const _: &[u8] = include_bytes!($path);
        $crate::Shader::from_compiled($crate::compile_file!($path))
    }};
}

/// SPIR-V for a [`Pipeline`](crate::Pipeline). [`wgsl!`](crate::wgsl) makes one.
#[derive(Clone, Copy)]
pub struct Shader {
    pub(super) words: &'static [u32],
    /// The stage and the name of each, in the order of the file.
    entry_points: &'static [(&'static str, &'static str)],
}

impl Shader {
    #[doc(hidden)]
    pub const fn from_compiled(
        (words, entry_points): (&'static [u32], &'static [(&'static str, &'static str)]),
    ) -> Self {
        Self { words, entry_points }
    }

    /// The name of the function to use for `stage`, which is spelled as in WGSL.
    pub(super) fn entry_point(&self, stage: &str, is_srgb: bool) -> Option<&'static str> {
        let names = self.entry_points.iter().filter(|it| it.0 == stage).map(|it| it.1);
        names.min_by_key(|&name| (name == "fragment_encoded") == is_srgb)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_encoding_function_is_used_only_where_the_image_does_not_encode() {
        let both = &[("fragment", "fragment_encoded"), ("vertex", "a"), ("fragment", "b")];
        let (both, plain) =
            (Shader::from_compiled((&[], both)), Shader::from_compiled((&[], &both[1..])));
        assert_eq!(both.entry_point("fragment", true), Some("b"));
        assert_eq!(both.entry_point("fragment", false), Some("fragment_encoded"));
        assert_eq!(plain.entry_point("fragment", false), Some("b"));
        assert_eq!(
            [plain.entry_point("vertex", false), plain.entry_point("compute", true)],
            [Some("a"), None]
        );
    }
}
