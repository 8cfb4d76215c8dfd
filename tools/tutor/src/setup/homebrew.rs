//! Homebrew's validation layer is listed, but macOS does not search the folder that holds it.

use std::ffi::OsString;
use std::path::PathBuf;

/// macOS searches these folders for a library that it has not found anywhere else.
pub const VARIABLE: &str = "DYLD_FALLBACK_LIBRARY_PATH";
const LIBRARY: &str = "libVkLayer_khronos_validation.dylib";

/// The value of [`VARIABLE`] that lets a child load Homebrew's layer, if that is installed.
pub fn library_path() -> Option<OsString> {
    let named = std::env::var_os("HOMEBREW_PREFIX").map(PathBuf::from);
    let prefixes = named.into_iter().chain(["/opt/homebrew", "/usr/local"].map(PathBuf::from));
    extended(std::env::var_os(VARIABLE), prefixes)
}

fn extended(
    now: Option<OsString>,
    prefixes: impl IntoIterator<Item = PathBuf>,
) -> Option<OsString> {
    let lib = prefixes.into_iter().map(|it| it.join("lib")).find(|it| it.join(LIBRARY).exists())?;
    // Setting the variable switches off the folders that are searched without it.
    let mut folders: Vec<PathBuf> = match now.filter(|it| !it.is_empty()) {
        Some(list) => std::env::split_paths(&list).collect(),
        None => vec!["/usr/local/lib".into(), "/usr/lib".into()],
    };
    if !folders.contains(&lib) {
        folders.push(lib);
    }
    std::env::join_paths(folders).ok()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn the_folder_with_the_layer_is_added_last_and_once() {
        let [empty, brew] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let lib = brew.path().join("lib");
        let path = |now: Option<&str>| {
            let value =
                extended(now.map(OsString::from), [&empty, &brew].map(|it| it.path().into()));
            value.map(|it| it.into_string().unwrap())
        };
        assert_eq!(path(Some("/mine")), None);
        crate::workspace::write(&lib.join(LIBRARY), "").unwrap();
        let mine = format!("/mine:{}", lib.display());
        assert_eq!(path(Some("/mine")).unwrap(), mine);
        assert_eq!(path(Some(&mine)).unwrap(), mine);
        assert_eq!(path(None).unwrap(), format!("/usr/local/lib:/usr/lib:{}", lib.display()));
    }
}
