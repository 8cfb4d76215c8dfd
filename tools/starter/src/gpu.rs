//! What lives as long as the program: the instance, the window's surface and the device.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::{Entry, ext, khr, vk};
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use winit::window::Window;

const NO_LOADER: &str = "no Vulkan loader was found; install your GPU's Vulkan driver";
const NO_DRIVER: &str = "no Vulkan 1.3 driver can draw here; install or update your GPU's driver";

pub struct Instance {
    pub raw: ash::Instance,
    pub surface_api: khr::surface::Instance,
    pub surface: vk::SurfaceKHR,
    pub window: Window,
    _loader: Entry,
}

impl Instance {
    pub fn new(window: Window) -> Result<Self> {
        let display = window.display_handle()?.as_raw();
        // SAFETY: `Self` keeps the loader and the window alive for the instance and the surface.
        unsafe {
            let loader = Entry::load()
                .or_else(|_| Entry::load_from("/usr/local/lib/libvulkan.dylib")) // For macOS.
                .or_else(|_| Entry::load_from("/opt/homebrew/lib/libvulkan.dylib"));
            let loader = loader.ok().context(NO_LOADER)?;
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
            let mut info = vk::InstanceCreateInfo::default().application_info(&application);
            let mut names = ash_window::enumerate_required_extensions(display)?.to_vec();
            // Without this extension, the loader hides MoltenVK, the driver for macOS.
            let portability = khr::portability_enumeration::NAME;
            if lists(&loader.enumerate_instance_extension_properties(None)?, portability) {
                names.push(portability.as_ptr());
                info = info.flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
            }
            let create = |info| loader.create_instance(&info, None);
            let plain = info.enabled_extension_names(&names);

            // A debug build asks for the validation layer, which prints what it finds on stdout.
            let layers = [c"VK_LAYER_KHRONOS_validation".as_ptr()];
            let names = [&names[..], &[ext::validation_features::NAME.as_ptr()]].concat();
            let sync = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
            let mut more = vk::ValidationFeaturesEXT::default().enabled_validation_features(&sync);
            let debug = info.enabled_layer_names(&layers).enabled_extension_names(&names);
            let first = if cfg!(debug_assertions) { debug.push_next(&mut more) } else { plain };
            // A layer can be installed and still fail to load. Only trying tells.
            let note = |_: &_| eprintln!("note: running without the validation layer");
            let raw = create(first).or_else(|_| create(plain).inspect(note)).context(NO_DRIVER)?;

            let handle = window.window_handle()?.as_raw();
            let surface = ash_window::create_surface(&loader, &raw, display, handle, None)?;
            let surface_api = khr::surface::Instance::new(&loader, &raw);
            Ok(Self { raw, surface_api, surface, window, _loader: loader })
        }
    }

    /// The families that draw and present, or `None` if this device cannot serve the window.
    fn queue_families(&self, physical: vk::PhysicalDevice) -> Option<[u32; 2]> {
        let Self { raw, surface_api: api, surface, .. } = self;
        // SAFETY: these are queries about a device and families that the driver listed.
        unsafe {
            let list = raw.get_physical_device_queue_family_properties(physical);
            let draws = |&i: &u32| list[i as usize].queue_flags.contains(vk::QueueFlags::GRAPHICS);
            let support = |i| api.get_physical_device_surface_support(physical, i, *surface);
            let presents = |&i: &u32| support(i) == Ok(true);
            let all = || 0..list.len() as u32;
            let both = all().filter(draws).find(presents);
            let families = [both.or(all().find(draws))?, both.or(all().find(presents))?];
            let version = raw.get_physical_device_properties(physical).api_version;
            (version >= vk::API_VERSION_1_3).then_some(families)
        }
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the `Gpu` that owns this has already destroyed its device.
        unsafe {
            self.surface_api.destroy_surface(self.surface, None);
            self.raw.destroy_instance(None);
        }
    }
}

pub struct Gpu {
    pub device: ash::Device,
    pub swapchain_api: khr::swapchain::Device,
    pub physical: vk::PhysicalDevice,
    /// The queue family that draws, then the one that presents. They are nearly always the same.
    pub families: [u32; 2],
    pub queues: [vk::Queue; 2],
    pub instance: Instance,
}

impl Gpu {
    pub fn new(instance: Instance) -> Result<Rc<Self>> {
        let raw = &instance.raw;
        // SAFETY: we ask only for what the device has. Vulkan 1.3 includes both features.
        unsafe {
            let all = raw.enumerate_physical_devices().context(NO_DRIVER)?.into_iter();
            let usable = all.filter_map(|it| Some((it, instance.queue_families(it)?)));
            let best = usable.min_by_key(|&(it, _)| {
                let kind = raw.get_physical_device_properties(it).device_type;
                (kind != vk::PhysicalDeviceType::DISCRETE_GPU, kind == vk::PhysicalDeviceType::CPU)
            });
            let (physical, families) = best.context(NO_DRIVER)?;

            let queue = vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0]);
            let mut queues = families.map(|family| queue.queue_family_index(family)).to_vec();
            queues.dedup_by_key(|it| it.queue_family_index);
            let mut names = vec![khr::swapchain::NAME.as_ptr()];
            // A device that offers the portability subset, as MoltenVK does, demands it.
            let subset = khr::portability_subset::NAME;
            if lists(&raw.enumerate_device_extension_properties(physical)?, subset) {
                names.push(subset.as_ptr());
            }
            let mut features = vk::PhysicalDeviceVulkan13Features::default()
                .dynamic_rendering(true)
                .synchronization2(true);
            let info = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&names)
                .push_next(&mut features);
            let device = raw.create_device(physical, &info, None).context("creating the device")?;
            let queues = families.map(|family| device.get_device_queue(family, 0));
            let swapchain_api = khr::swapchain::Device::new(raw, &device);
            Ok(Rc::new(Self { device, swapchain_api, physical, families, queues, instance }))
        }
    }

    /// Takes a new handle and the function that destroys it, such as `Device::destroy_fence`.
    pub fn own<T: Copy>(self: &Rc<Self>, handle: T, destroy: Destroy<T>) -> Owned<T> {
        Owned { raw: handle, destroy, gpu: self.clone() }
    }

    pub fn create_semaphore(self: &Rc<Self>) -> Result<Owned<vk::Semaphore>> {
        // SAFETY: the device is alive.
        let semaphore = unsafe { self.device.create_semaphore(&Default::default(), None) }?;
        Ok(self.own(semaphore, ash::Device::destroy_semaphore))
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // SAFETY: every object of the device holds an `Rc<Gpu>`, so all of them are gone.
        unsafe { self.device.destroy_device(None) };
    }
}

/// A handle that is destroyed when this is dropped. Dropping does not wait for the GPU.
pub struct Owned<T: Copy> {
    pub raw: T,
    destroy: Destroy<T>,
    gpu: Rc<Gpu>,
}

type Destroy<T> = unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks>);

impl<T: Copy> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the renderer drops an object only after it has waited for the object's last use.
        unsafe { (self.destroy)(&self.gpu.device, self.raw, None) };
    }
}

fn lists(extensions: &[vk::ExtensionProperties], name: &std::ffi::CStr) -> bool {
    extensions.iter().any(|it| it.extension_name_as_c_str() == Ok(name))
}
