//! Puts pixels into the program's window, through memory shared with the display server.

mod wayland;
mod x11;

use std::fs::File;

use anyhow::{Context, Result};
use ash::vk;
use rustix::fs::{MemfdFlags, memfd_create};

/// Rows of pixels, each pixel as blue, green, red and alpha.
pub struct Picture<'a> {
    pub bytes: &'a [u8],
    pub row_bytes: u32,
    pub extent: vk::Extent2D,
}

pub trait Window: Send {
    /// Shows the picture, and returns the size that the window would like.
    fn show(&mut self, picture: &Picture<'_>) -> Result<vk::Extent2D>;
}

/// The window that a surface was created for.
#[derive(Clone, Copy)]
pub enum Target {
    X11(u32),
    /// The addresses of a `wl_display` and a `wl_surface`.
    Wayland {
        display: usize,
        surface: usize,
    },
}

impl Target {
    /// # Safety
    /// The program's window and its connection must outlive the result.
    pub unsafe fn open(self) -> Result<Box<dyn Window>> {
        Ok(match self {
            Self::X11(window) => Box::new(
                x11::X11Window::open(window).context("cannot draw to the window on DISPLAY")?,
            ),
            Self::Wayland { display, surface } => Box::new(
                // SAFETY: the caller's promise.
                unsafe { wayland::WaylandWindow::open(display, surface) }
                    .context("cannot draw to the Wayland window")?,
            ),
        })
    }
}

fn shared_memory(bytes: usize) -> Result<File> {
    let file = File::from(memfd_create("simulated display", MemfdFlags::CLOEXEC)?);
    file.set_len(bytes as u64)?;
    Ok(file)
}
