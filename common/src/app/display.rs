//! Whether a window can open here, found out before winit can panic over it.

use anyhow::{Result, anyhow, bail};
use serde_json::{Value, json};
use winit::event_loop::EventLoop;

/// What winit loads at run time on each display server.
const X11_LIBRARIES: &[&str] = &[
    "libX11.so.6",
    "libX11-xcb.so.1",
    "libxcb.so.1",
    "libXcursor.so.1",
    "libXi.so.6",
    "libxkbcommon.so.0",
    "libxkbcommon-x11.so.0",
];
const WAYLAND_LIBRARIES: &[&str] = &["libwayland-client.so.0", "libxkbcommon.so.0"];

pub(super) struct Display {
    name: String,
    libraries: &'static [&'static str],
}

impl Display {
    /// The display that winit will choose, if the environment names one.
    pub fn find() -> Option<Self> {
        if cfg!(any(windows, target_os = "macos")) {
            return Some(Self { name: "the desktop".to_owned(), libraries: &[] });
        }
        let servers = [
            ("WAYLAND_DISPLAY", WAYLAND_LIBRARIES),
            ("WAYLAND_SOCKET", WAYLAND_LIBRARIES),
            ("DISPLAY", X11_LIBRARIES),
        ];
        servers.into_iter().find_map(|(variable, libraries)| {
            let value = std::env::var(variable).ok().filter(|value| !value.is_empty())?;
            Some(Self { name: format!("{variable}={value}"), libraries })
        })
    }

    pub fn connect(&self) -> Result<EventLoop<()>> {
        if let [missing, ..] = missing(self.libraries)[..] {
            bail!(
                "a window needs {missing}, which is missing; `cargo tutor doctor` says what to install, or use --headless"
            );
        }
        EventLoop::new().map_err(|_| {
            anyhow!("cannot open a window on {}; correct that, or use --headless", self.name)
        })
    }
}

fn missing(libraries: &[&'static str]) -> Vec<&'static str> {
    // SAFETY: these are system libraries that winit is about to load anyway. They stay loaded,
    // so that nothing they set up is torn down under it.
    let loads =
        |name: &str| unsafe { libloading::Library::new(name) }.map(std::mem::forget).is_ok();
    libraries.iter().copied().filter(|name| !loads(name)).collect()
}

/// The display and the window libraries, as JSON. A process may call this once.
pub fn survey_display() -> Value {
    let display = Display::find();
    json!({
        "name": display.as_ref().map(|it| &it.name),
        "opens": display.as_ref().is_some_and(|it| it.connect().is_ok()),
        "missing": missing(display.map_or(&[], |it| it.libraries)),
        "missing_for_x11": missing(if cfg!(target_os = "linux") { X11_LIBRARIES } else { &[] }),
    })
}
