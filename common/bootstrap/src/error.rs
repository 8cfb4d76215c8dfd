//! The errors that a caller may want to tell apart. Find one with `error.downcast_ref()`.
//!
//! When a Vulkan call fails, the error holds its `vk::Result`, which you find in the same way.

use std::fmt;

/// A part of Vulkan that this machine lacks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Missing {
    /// The library that every Vulkan call goes through.
    Loader,
    /// There is a loader, but no driver has a device.
    Driver,
    /// An instance extension that was asked for. Usually it is one that the window needs.
    InstanceExtension(String),
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Loader => write!(f, "no Vulkan loader was found")?,
            Self::Driver => write!(f, "no Vulkan driver was found")?,
            Self::InstanceExtension(name) => write!(f, "no Vulkan driver here has {name}")?,
        }
        write!(f, "; install or update your GPU's Vulkan driver")
    }
}

impl std::error::Error for Missing {}

/// A device was asked for by its name or index, and there is none like that.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NoSuchDevice {
    /// What was asked for.
    pub wanted: String,
    /// Every device, as "index: name".
    pub choices: Vec<String>,
}

impl fmt::Display for NoSuchDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "no device matches '{}'; choose from {}", self.wanted, self.choices.join("; "))
    }
}

impl std::error::Error for NoSuchDevice {}

/// Text from outside with its control characters blanked, so that it cannot steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
