//! A broken shader is reported with its file and line.

#[path = "../build/wgsl.rs"]
mod wgsl;

#[test]
fn a_syntax_error_names_file_and_line() {
    let error = wgsl::compile("a.wgsl", "\n\nfn f( {}", "").unwrap_err();
    assert!(error.contains("a.wgsl:3:"), "{error}");
}

#[test]
fn a_validation_error_names_file_and_line() {
    let error = wgsl::compile("a.wgsl", "\n@vertex\nfn f() {}", "").unwrap_err();
    assert!(error.contains("a.wgsl:3:"), "{error}");
}

#[test]
fn an_error_in_the_library_names_the_library() {
    let error = wgsl::compile("a.wgsl", "\n\n\n", "fn f( {}").unwrap_err();
    assert!(error.contains("srgb.wgsl:1:"), "{error}");
}
