//! The loader's description of what lies below a layer.

use std::ffi::{CStr, c_void};

use ash::vk;

/// The next link of the chain: `VkLayerInstanceLink` and `VkLayerDeviceLink`, as far as they agree.
#[repr(C)]
pub struct Link {
    next: *const Link,
    pub(crate) get_instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    /// In a device link only.
    pub(crate) get_device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
}

/// The start of `VkLayerInstanceCreateInfo` and `VkLayerDeviceCreateInfo`.
#[repr(C)]
struct LinkInfo {
    kind: vk::StructureType,
    next: *mut LinkInfo,
    function: u32,
    link: *const Link,
}

impl Link {
    /// Takes our link out of a create info's chain, leaving the next one for the layer below.
    pub(crate) unsafe fn take<'a>(
        chain: *const c_void,
        kind: vk::StructureType,
    ) -> Option<&'a Self> {
        let mut info = chain as *mut LinkInfo;
        // SAFETY: every struct in a chain starts with a type and a pointer, and the rest is read
        // only for the loader's own, which it expects each layer to advance.
        unsafe {
            while !info.is_null() && ((*info).kind != kind || (*info).function != 0) {
                info = (*info).next;
            }
            let link = info.as_ref()?.link.as_ref()?;
            (*info).link = link.next;
            Some(link)
        }
    }

    /// An address in the code of each layer below this one, and last in the loader's.
    pub fn addresses_below(&self) -> impl Iterator<Item = usize> {
        // SAFETY: the loader ends the list with null.
        std::iter::successors(Some(self), |link| unsafe { link.next.as_ref() })
            .map(|link| link.get_instance_proc_addr as usize)
    }

    /// The next link's function of this name, or null, in the form that ash's `load` functions take.
    ///
    /// # Safety
    /// `instance` has just been created through this link.
    pub unsafe fn instance_function(&self, instance: vk::Instance, name: &CStr) -> *const c_void {
        // SAFETY: the caller's promise.
        as_pointer(unsafe { (self.get_instance_proc_addr)(instance, name.as_ptr()) })
    }

    /// The same for a device.
    ///
    /// # Safety
    /// `device` has just been created through this link.
    pub unsafe fn device_function(&self, device: vk::Device, name: &CStr) -> *const c_void {
        // SAFETY: the caller's promise.
        as_pointer(
            self.get_device_proc_addr.and_then(|find| unsafe { find(device, name.as_ptr()) }),
        )
    }
}

fn as_pointer(function: vk::PFN_vkVoidFunction) -> *const c_void {
    function.map_or(std::ptr::null(), |it| it as *const c_void)
}
