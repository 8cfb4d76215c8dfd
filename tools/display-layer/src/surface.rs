//! Which window each surface stands for, and what a surface offers on this display.

use std::collections::BTreeMap;
use std::sync::Mutex;

use ash::vk::{self, PresentModeKHR as PresentMode};
use layer_glue::{Allocator, Hook, answer, fetch, find_in_chain, hooks, lock, next};

use crate::images::FORMATS;
use crate::physical::is_lavapipe;
use crate::window::Target;

/// As on Mesa's drivers for real GPUs. There is no upper limit.
const MIN_IMAGES: u32 = 3;

static TARGETS: Mutex<BTreeMap<vk::SurfaceKHR, Target>> = Mutex::new(BTreeMap::new());

/// A hook that creates a surface, and notes the target that its create info names.
macro_rules! create_hook {
    ($kind:ident, $info:ident, $target:expr) => {{
        unsafe extern "system" fn hook(
            instance: vk::Instance,
            info: *const vk::$info<'_>,
            allocator: Allocator<'_>,
            out: *mut vk::SurfaceKHR,
        ) -> vk::Result {
            let target: fn(&vk::$info<'_>) -> Target = $target;
            // SAFETY: the caller's arguments. The handle is read only if it has been written.
            unsafe {
                let result = next!(instance, $kind)(instance, info, allocator, out);
                if result == vk::Result::SUCCESS {
                    lock(&TARGETS).insert(*out, target(&*info));
                }
                result
            }
        }
        hooks![$kind => hook]
    }};
}

pub fn hooks() -> Vec<Hook> {
    let xcb = create_hook!(PFN_vkCreateXcbSurfaceKHR, XcbSurfaceCreateInfoKHR, |info| {
        Target::X11(info.window)
    });
    let xlib = create_hook!(PFN_vkCreateXlibSurfaceKHR, XlibSurfaceCreateInfoKHR, |info| {
        Target::X11(info.window as u32)
    });
    let wayland =
        create_hook!(PFN_vkCreateWaylandSurfaceKHR, WaylandSurfaceCreateInfoKHR, |info| {
            Target::Wayland { display: info.display as usize, surface: info.surface as usize }
        });
    let others = hooks![
        PFN_vkDestroySurfaceKHR => destroy,
        PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR => capabilities,
        PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR => capabilities2,
        PFN_vkGetPhysicalDeviceSurfaceFormatsKHR => formats,
        PFN_vkGetPhysicalDeviceSurfaceFormats2KHR => formats2,
        PFN_vkGetPhysicalDeviceSurfacePresentModesKHR => present_modes,
    ];
    [xcb, xlib, wayland, others].concat()
}

pub fn target(surface: vk::SurfaceKHR) -> Option<Target> {
    lock(&TARGETS).get(&surface).copied()
}

unsafe extern "system" fn destroy(
    instance: vk::Instance,
    surface: vk::SurfaceKHR,
    allocator: Allocator<'_>,
) {
    lock(&TARGETS).remove(&surface);
    // SAFETY: the caller's arguments.
    unsafe { next!(instance, PFN_vkDestroySurfaceKHR)(instance, surface, allocator) }
}

unsafe extern "system" fn capabilities(
    gpu: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
    out: *mut vk::SurfaceCapabilitiesKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        let result = next!(gpu, PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR)(gpu, surface, out);
        if is_lavapipe(gpu) {
            ((*out).min_image_count, (*out).max_image_count) = (MIN_IMAGES, 0);
        }
        result
    }
}

unsafe extern "system" fn capabilities2(
    gpu: vk::PhysicalDevice,
    info: *const vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    out: *mut vk::SurfaceCapabilities2KHR<'_>,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        let modes = find_in_chain::<vk::SurfacePresentModeCompatibilityEXT<'_>>((*out).p_next);
        let room = modes.map_or(0, |it| (*it).present_mode_count);
        let result = next!(gpu, PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR)(gpu, info, out);
        if !is_lavapipe(gpu) {
            return result;
        }
        let offer = &mut (*out).surface_capabilities;
        (offer.min_image_count, offer.max_image_count) = (MIN_IMAGES, 0);
        // A swapchain here keeps the present mode that it was created with.
        if let Some((modes, asked)) =
            modes.zip(find_in_chain::<vk::SurfacePresentModeEXT<'_>>((*info).p_next))
        {
            (*modes).present_mode_count = room;
            let (count, list) = (&raw mut (*modes).present_mode_count, (*modes).p_present_modes);
            let _ = answer(Ok(vec![(*asked).present_mode]), count, list, |place, mode| {
                place.write(mode)
            });
        }
        result
    }
}

fn can_show(pair: &vk::SurfaceFormatKHR) -> bool {
    FORMATS.contains(&pair.format) && pair.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR
}

unsafe fn format_list(
    gpu: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
) -> Result<Vec<vk::SurfaceFormatKHR>, vk::Result> {
    // SAFETY: the caller's arguments, and `fetch`'s buffers.
    unsafe {
        let below = next!(gpu, PFN_vkGetPhysicalDeviceSurfaceFormatsKHR);
        let mut list = fetch(|count, out| below(gpu, surface, count, out))?;
        list.retain(|pair| can_show(pair) || !is_lavapipe(gpu));
        Ok(list)
    }
}

unsafe extern "system" fn formats(
    gpu: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
    count: *mut u32,
    out: *mut vk::SurfaceFormatKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe { answer(format_list(gpu, surface), count, out, |place, pair| place.write(pair)) }
}

unsafe extern "system" fn formats2(
    gpu: vk::PhysicalDevice,
    info: *const vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    count: *mut u32,
    out: *mut vk::SurfaceFormat2KHR<'_>,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        if !is_lavapipe(gpu) {
            return next!(gpu, PFN_vkGetPhysicalDeviceSurfaceFormats2KHR)(gpu, info, count, out);
        }
        let list = format_list(gpu, (*info).surface);
        answer(list, count, out, |place, pair| (*place).surface_format = pair)
    }
}

unsafe extern "system" fn present_modes(
    gpu: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
    count: *mut u32,
    out: *mut PresentMode,
) -> vk::Result {
    let modes = vec![PresentMode::IMMEDIATE, PresentMode::MAILBOX, PresentMode::FIFO];
    // SAFETY: the caller's arguments.
    unsafe {
        if !is_lavapipe(gpu) {
            return next!(gpu, PFN_vkGetPhysicalDeviceSurfacePresentModesKHR)(
                gpu, surface, count, out,
            );
        }
        answer(Ok(modes), count, out, |place, mode| place.write(mode))
    }
}
