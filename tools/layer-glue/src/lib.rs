//! What a Vulkan layer needs to take its place in the loader's chain.
//!
//! A layer is a `cdylib` that implements [`Layer`] and names that type in [`export_layer!`]. Its
//! hooks call down the chain with [`next!`]. Each layer's library holds its own copy of this crate,
//! tables included, so several layers can be loaded in one process.
//!
//! Every hook rests on one promise, which its `SAFETY` comment calls "the caller's arguments":
//! the program passes what the specification demands of that Vulkan function.

mod bottom;
mod entry;
mod link;
mod lists;
mod table;

use std::sync::{Mutex, MutexGuard, PoisonError};

use ash::prelude::VkResult;
use ash::vk;

pub use entry::{Negotiation, negotiate};
pub use link::Link;
pub use lists::{answer, fetch, find_in_chain, slice};
pub use table::{Hook, dispatch_key, lookup};

/// The allocator argument of a Vulkan function.
pub type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

/// What a layer does. A hook also answers to its name with `KHR` or `EXT` added.
pub trait Layer {
    /// Whether the layer moves itself below all others, wherever the loader has put it.
    const GOES_TO_THE_BOTTOM: bool = false;

    /// Hooks for functions of an instance or a physical device.
    /// Each is handed out only if the next link has that function.
    fn instance_hooks() -> Vec<Hook>;

    /// The same for functions of a device, a queue or a command buffer.
    fn device_hooks() -> Vec<Hook>;

    /// Device functions that the layer provides itself, whether or not the next link has them.
    fn added_device_hooks() -> Vec<Hook> {
        Vec::new()
    }

    /// Whether the device hooks apply to a device. If not, its calls pass the layer by.
    ///
    /// # Safety
    /// `device` is live.
    unsafe fn serves(_device: vk::Device) -> bool {
        true
    }

    /// Stands in for `vkCreateInstance`. `create` calls the next link, and makes [`next!`] work.
    ///
    /// # Safety
    /// `info` is valid for `vkCreateInstance`, and so must be what is passed to `create`.
    unsafe fn create_instance(
        info: &vk::InstanceCreateInfo<'_>,
        _link: &Link,
        create: impl FnOnce(&vk::InstanceCreateInfo<'_>) -> VkResult<vk::Instance>,
    ) -> VkResult<vk::Instance> {
        create(info)
    }

    /// Stands in for `vkCreateDevice`, in the same way.
    ///
    /// # Safety
    /// `gpu` and `info` are valid for `vkCreateDevice`, and so must be what is passed to `create`.
    unsafe fn create_device(
        _gpu: vk::PhysicalDevice,
        info: &vk::DeviceCreateInfo<'_>,
        _link: &Link,
        create: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> VkResult<vk::Device>,
    ) -> VkResult<vk::Device> {
        create(info)
    }
}

/// Exports the one function that the loader looks for, for a type that implements [`Layer`].
#[macro_export]
macro_rules! export_layer {
    ($layer:ty) => {
        /// The loader's way in.
        #[unsafe(export_name = "vkNegotiateLoaderLayerInterfaceVersion")]
        pub extern "system" fn negotiate(interface: &mut $crate::Negotiation) -> ash::vk::Result {
            $crate::negotiate::<$layer>(interface)
        }
    };
}

/// Locks a mutex, even a poisoned one: a hook has nobody to report that to.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
