//! A Vulkan layer that makes a driver behave in rare but legal ways, and counts calls.
//!
//! `cargo tutor stress` loads it below the validation layer, which therefore judges the program
//! against the driver that this layer pretends to be.
//!
//! - `FAULT_LAYER_RULES` lists the faults, separated by spaces. A bare name is in force for the
//!   whole run; `name@3,9` fires on the third and ninth call of its kind.
//! - `FAULT_LAYER_COUNTS` names a file that is kept filled with lines of `counter value`.
//!
//! Every hook rests on one promise, which its `SAFETY` comment calls "the caller's arguments":
//! the program passes what the specification demands of that Vulkan function.

mod chain;
mod objects;
mod physical;
mod queues;
mod state;
mod surface;
mod swapchain;

use ash::vk;

/// `VkNegotiateLayerInterface`, which ash lacks.
#[repr(C)]
pub struct Negotiation {
    kind: u32,
    next: *mut std::ffi::c_void,
    version: u32,
    get_instance_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    get_device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
    get_physical_device_proc_addr: vk::PFN_vkVoidFunction,
}

/// The loader's way in.
#[unsafe(export_name = "vkNegotiateLoaderLayerInterfaceVersion")]
pub extern "system" fn negotiate(interface: &mut Negotiation) -> vk::Result {
    if interface.version < 2 {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    }
    interface.version = 2;
    interface.get_instance_proc_addr = Some(chain::get_instance_proc_addr);
    interface.get_device_proc_addr = Some(chain::get_device_proc_addr);
    interface.get_physical_device_proc_addr = None;
    vk::Result::SUCCESS
}
