//! Finds the Vulkan loader at run time, so that building needs no SDK.

use std::path::PathBuf;

use anyhow::{Result, anyhow};

pub(super) fn load() -> Result<ash::Entry> {
    // SAFETY: this runs the initialisers of the system's Vulkan loader, which has no demands on
    // its caller. The `Entry` keeps the library open for as long as its functions are used.
    unsafe {
        ash::Entry::load().or_else(|error| {
            other_places()
                .into_iter()
                .find_map(|path| ash::Entry::load_from(path).ok())
                .ok_or(error)
        })
    }
    .map_err(|_| anyhow!("no Vulkan loader was found; `cargo tutor doctor` says what to install"))
}

/// macOS does not search the folders where the SDK and Homebrew put the loader.
fn other_places() -> Vec<PathBuf> {
    if !cfg!(target_os = "macos") {
        return Vec::new();
    }
    let sdk = std::env::var_os("VULKAN_SDK").map(|sdk| PathBuf::from(sdk).join("lib"));
    sdk.into_iter()
        .chain(["/usr/local/lib", "/opt/homebrew/lib"].map(PathBuf::from))
        .flat_map(|folder| ["libvulkan.dylib", "libvulkan.1.dylib"].map(|name| folder.join(name)))
        .collect()
}
