//! The macro behind `common::wgsl!`. It runs naga during the build, so building needs no SDK and
//! no shader compiler, and a chapter's program does not contain naga.

mod compile;

use proc_macro::{Literal, TokenStream, TokenTree};

use compile::Compiled;

/// Takes a path relative to the calling source file. Expands to the SPIR-V words and the entry
/// points, or to a compile error that names the shader's file and line.
#[proc_macro]
pub fn compile_file(input: TokenStream) -> TokenStream {
    let code = match compile_argument(input) {
        Ok(Compiled { words, entry_points }) => format!("(&{words:?}, &{entry_points:?})"),
        Err(message) => format!("compile_error!({})", Literal::string(message.trim_end())),
    };
    code.parse().expect("the code above is valid Rust")
}

fn compile_argument(input: TokenStream) -> Result<Compiled, String> {
    const USAGE: &str = "give the shader's path in quotes, as in wgsl!(\"triangle.wgsl\")";
    let token = input.into_iter().next().ok_or(USAGE)?;
    if let TokenTree::Group(group) = token {
        // `wgsl!` passes its argument on inside invisible brackets.
        return compile_argument(group.stream());
    }
    let text = token.to_string();
    let name = text.strip_prefix('"').and_then(|it| it.strip_suffix('"')).ok_or(USAGE)?;
    // An editor may expand the macro without saying from which file. It needs only the types.
    let Some(caller) = token.span().local_file() else { return Ok(Compiled::default()) };
    let path = caller.with_file_name(name).display().to_string();
    let source = std::fs::read_to_string(&path).map_err(|error| format!("{path}: {error}"))?;
    compile::compile(&path, &source)
}
