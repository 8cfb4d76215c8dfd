//! The device, and the plain Vulkan objects that everything else is made of.

pub mod barriers;
mod buffer;
mod canvas;
mod choice;
mod commands;
mod descriptors;
pub(crate) mod destroyed_semaphores;
mod image;
mod instance;
mod loader;
mod memory;
mod pipeline;
mod shader;
pub(crate) mod survey;
mod tools;
mod validation;

use std::ffi::{CStr, CString};
use std::rc::Rc;

use anyhow::{Context, Result};
use ash::{ext, khr, vk};

pub use buffer::Buffer;
pub use canvas::Canvas;
pub(crate) use canvas::{Pass, encodes_srgb};
pub(crate) use commands::run_once;
pub(crate) use descriptors::{BufferSet, SetLayout};
pub(crate) use image::COLOR;
pub use image::Image;
pub(crate) use instance::Instance;
pub use pipeline::{Pipeline, PipelineBuilder};
pub use shader::Shader;
use tools::Tools;
pub(crate) use validation::{Validation, ValidationMode};

use crate::error::printable;

/// The device and the queue that draws.
///
/// Everything made from it holds an `Rc` of it, so it is destroyed last.
pub struct Gpu {
    /// A Vulkan 1.3 device with dynamic rendering, synchronization2 and timeline semaphores.
    pub device: ash::Device,
    /// The queue that frames are submitted to.
    pub queue: vk::Queue,
    /// The family of [`Self::queue`], for command pools.
    pub queue_family: u32,
    pub(crate) present_queue: vk::Queue,
    pub(crate) present_family: u32,
    pub(crate) physical: vk::PhysicalDevice,
    pub(crate) about: About,
    pub(crate) tools: Tools,
    pub(crate) limits: vk::PhysicalDeviceLimits,
    pub(crate) timestamp_bits: u32,
    /// Which spelling of calibrated timestamps is enabled, if any.
    pub(crate) calibration: Option<&'static CStr>,
    pub(crate) has_present_fences: bool,
    pub(crate) has_present_wait: bool,
    debug: Option<ext::debug_utils::Device>,
    pub(crate) instance: Rc<Instance>,
}

/// The names of the device and its driver, for the report.
#[derive(Clone)]
pub(crate) struct About {
    pub name: String,
    pub kind: &'static str,
    pub driver: String,
    pub is_lavapipe: bool,
}

/// Which device to open, and with which optional extensions.
#[derive(Default)]
pub(crate) struct DeviceRequest<'a> {
    /// `None` in a run with no window.
    pub surface: Option<vk::SurfaceKHR>,
    /// An index, or part of a name. `None` takes the best device.
    pub name: Option<&'a str>,
    pub present_fences: bool,
    pub present_wait: bool,
}

impl Gpu {
    pub(crate) fn new(instance: Rc<Instance>, request: DeviceRequest<'_>) -> Result<Rc<Self>> {
        let surface = request.surface;
        let candidates = choice::candidates(&instance, surface)?;
        let (chosen, families) = choice::choose(&candidates, request.name)?;
        let (physical, raw) = (chosen.handle, &instance.raw);

        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
        // SAFETY: queries of a Vulkan 1.3 device that this instance listed.
        let (offered, family_list) = unsafe {
            raw.get_physical_device_properties2(physical, &mut properties);
            let offered = raw.enumerate_device_extension_properties(physical)?;
            (offered, raw.get_physical_device_queue_family_properties(physical))
        };
        let limits = properties.properties.limits;
        let offers = |name: &CStr| instance::lists(&offered, name);

        let mut maintenance1 = vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT::default();
        // It changes what a wait for idle proves, so it stays off unless the renderer asks.
        if request.present_fences
            && instance.has_surface_maintenance1
            && offers(ext::swapchain_maintenance1::NAME)
        {
            let mut features = vk::PhysicalDeviceFeatures2::default().push_next(&mut maintenance1);
            // SAFETY: the device offers the extension that defines the chained struct.
            unsafe { raw.get_physical_device_features2(physical, &mut features) };
        }
        let has_present_fences = maintenance1.swapchain_maintenance1 == vk::TRUE;
        let mut present_id = vk::PhysicalDevicePresentIdFeaturesKHR::default();
        let mut present_wait = vk::PhysicalDevicePresentWaitFeaturesKHR::default();
        if request.present_wait && offers(khr::present_id::NAME) && offers(khr::present_wait::NAME)
        {
            let mut features = vk::PhysicalDeviceFeatures2::default()
                .push_next(&mut present_id)
                .push_next(&mut present_wait);
            // SAFETY: the device offers the extensions that define the chained structs.
            unsafe { raw.get_physical_device_features2(physical, &mut features) };
            // The query chained one struct to the other, and they join another chain below.
            present_wait.p_next = std::ptr::null_mut();
        }
        let has_present_wait =
            present_id.present_id == vk::TRUE && present_wait.present_wait == vk::TRUE;
        let calibration = [khr::calibrated_timestamps::NAME, ext::calibrated_timestamps::NAME]
            .into_iter()
            .find(|name| offers(name));
        let extensions = [
            surface.map(|_| khr::swapchain::NAME),
            Some(khr::portability_subset::NAME).filter(|name| offers(name)),
            has_present_fences.then_some(ext::swapchain_maintenance1::NAME),
            has_present_wait.then_some(khr::present_id::NAME),
            has_present_wait.then_some(khr::present_wait::NAME),
            calibration,
        ];
        let extensions = instance::pointers(&extensions.into_iter().flatten().collect::<Vec<_>>());

        let queues = [families.draw, families.present].map(|family| {
            vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(&[1.0])
        });
        let mut vulkan12 = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
        let mut vulkan13 = vk::PhysicalDeviceVulkan13Features::default()
            .dynamic_rendering(true)
            .synchronization2(true);
        let mut info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues[..if families.draw == families.present { 1 } else { 2 }])
            .enabled_extension_names(&extensions)
            .push_next(&mut vulkan12)
            .push_next(&mut vulkan13);
        if has_present_fences {
            info = info.push_next(&mut maintenance1);
        }
        if has_present_wait {
            info = info.push_next(&mut present_id).push_next(&mut present_wait);
        }
        // SAFETY: `info` asks only for what was just seen to be offered, and both queues are in it.
        let (device, queue, present_queue) = unsafe {
            let device = raw.create_device(physical, &info, None).context("opening the device")?;
            let queue = |family| device.get_device_queue(family, 0);
            let (draw, present) = (queue(families.draw), queue(families.present));
            (device, draw, present)
        };
        let device =
            if surface.is_some() { device } else { destroyed_semaphores::watch(raw, &device) };

        let [driver_name, driver_info] =
            [driver.driver_name_as_c_str(), driver.driver_info_as_c_str()]
                .map(|text| printable(&text.unwrap_or_default().to_string_lossy()));
        Ok(Rc::new(Self {
            debug: instance.has_debug_utils.then(|| ext::debug_utils::Device::new(raw, &device)),
            about: About {
                name: chosen.name.clone(),
                kind: chosen.kind_name(),
                driver: format!("{driver_name} {driver_info}"),
                is_lavapipe: driver.driver_id == vk::DriverId::MESA_LLVMPIPE,
            },
            tools: Tools::of(&instance, physical),
            timestamp_bits: family_list[families.draw as usize].timestamp_valid_bits,
            queue_family: families.draw,
            present_family: families.present,
            device,
            queue,
            present_queue,
            physical,
            limits,
            calibration,
            has_present_fences,
            has_present_wait,
            instance,
        }))
    }

    /// The instance, for queries about the device. It has Vulkan 1.3.
    pub fn instance(&self) -> &ash::Instance {
        &self.instance.raw
    }

    /// The physical device that [`Self::device`] was made from.
    pub fn physical_device(&self) -> vk::PhysicalDevice {
        self.physical
    }

    /// The device's limits, such as the alignment of an offset into a uniform buffer.
    pub fn limits(&self) -> &vk::PhysicalDeviceLimits {
        &self.limits
    }

    /// Gives `handle` a name for validation messages and debuggers, and hands it back.
    ///
    /// # Safety
    /// `handle` must be a live object of this device.
    pub unsafe fn named<H: vk::Handle + Copy>(&self, handle: H, name: &str) -> H {
        if let (Some(debug), Ok(name)) = (&self.debug, CString::new(name)) {
            let info =
                vk::DebugUtilsObjectNameInfoEXT::default().object_handle(handle).object_name(&name);
            // SAFETY: the extension is enabled, and the caller promises a live handle.
            // A name is only a help for reading messages, so a failure is ignored.
            let _ = unsafe { debug.set_debug_utils_object_name(&info) };
        }
        handle
    }

    /// The largest image that this device can draw to.
    pub(crate) fn largest_extent(&self) -> vk::Extent2D {
        let side = self.limits.max_image_dimension2_d;
        vk::Extent2D {
            width: side.min(self.limits.max_framebuffer_width),
            height: side.min(self.limits.max_framebuffer_height),
        }
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        destroyed_semaphores::stop_watching(self.device.handle());
        // SAFETY: each of this crate's objects holds an `Rc` of the device, so all are gone. A
        // chapter makes its own with unsafe calls, and so promises to destroy them first.
        unsafe { self.device.destroy_device(None) };
    }
}
