//! Faults in what the surface offers.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use ash::vk::{self, Handle};
use fault_rules::{Counter, Fault};
use layer_glue::{Allocator, Hook, answer, fetch, hooks, lock, next};

use crate::state::{self, applies};

/// Until when the surface has no area.
static ZERO_UNTIL: Mutex<Option<Instant>> = Mutex::new(None);

pub fn hooks() -> Vec<Hook> {
    hooks![
        PFN_vkCreateXlibSurfaceKHR => create_xlib,
        PFN_vkCreateXcbSurfaceKHR => create_xcb,
        PFN_vkDestroySurfaceKHR => destroy,
        PFN_vkGetPhysicalDeviceSurfaceSupportKHR => support,
        PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR => capabilities,
        PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR => capabilities2,
        PFN_vkGetPhysicalDeviceSurfaceFormatsKHR => formats,
        PFN_vkGetPhysicalDeviceSurfaceFormats2KHR => formats2,
        PFN_vkGetPhysicalDeviceSurfacePresentModesKHR => modes,
    ]
}

pub fn shrink_to_zero(time: Duration) {
    *lock(&ZERO_UNTIL) = Some(Instant::now() + time);
}

/// Each question asked meanwhile is counted, which shows a program that spins.
pub fn is_zero() -> bool {
    lock(&ZERO_UNTIL).is_some_and(|end| Instant::now() < end)
        && state::count(Counter::CallsWhileWaiting) > 0
}

pub fn is_lost(surface: vk::SurfaceKHR) -> bool {
    !surface.is_null() && state::get(Counter::LostSurface) == surface.as_raw()
}

// The window's id lets `cargo tutor stress` resize and close that window and no other.
unsafe extern "system" fn create_xlib(
    instance: vk::Instance,
    info: *const vk::XlibSurfaceCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::SurfaceKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments. An X id has 32 bits, whatever type carries it.
    unsafe {
        state::set(Counter::X11Window, (*info).window as usize as u64);
        next!(instance, PFN_vkCreateXlibSurfaceKHR)(instance, info, allocator, out)
    }
}

unsafe extern "system" fn create_xcb(
    instance: vk::Instance,
    info: *const vk::XcbSurfaceCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::SurfaceKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        state::set(Counter::X11Window, (*info).window.into());
        next!(instance, PFN_vkCreateXcbSurfaceKHR)(instance, info, allocator, out)
    }
}

unsafe extern "system" fn destroy(
    instance: vk::Instance,
    surface: vk::SurfaceKHR,
    allocator: Allocator<'_>,
) {
    if is_lost(surface) {
        // The next surface may get the same handle.
        state::set(Counter::LostSurface, 0);
    }
    // SAFETY: the caller's arguments.
    unsafe { next!(instance, PFN_vkDestroySurfaceKHR)(instance, surface, allocator) }
}

unsafe extern "system" fn support(
    gpu: vk::PhysicalDevice,
    family: u32,
    surface: vk::SurfaceKHR,
    out: *mut vk::Bool32,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        if applies(Fault::SecondFamily) {
            *out = crate::queues::is_invented(family).into();
            return vk::Result::SUCCESS;
        }
        next!(gpu, PFN_vkGetPhysicalDeviceSurfaceSupportKHR)(gpu, family, surface, out)
    }
}

fn alter(surface: vk::SurfaceKHR, offer: &mut vk::SurfaceCapabilitiesKHR) -> vk::Result {
    let square = |side| vk::Extent2D { width: side, height: side };
    if applies(Fault::NoMaxImages) {
        offer.max_image_count = 0;
    }
    if applies(Fault::FixedImageCount) {
        offer.max_image_count = offer.min_image_count;
    }
    if applies(Fault::ProgramChoosesExtent) {
        (offer.min_image_extent, offer.current_extent, offer.max_image_extent) =
            (square(1), square(u32::MAX), square(8192));
    }
    if is_zero() {
        (offer.min_image_extent, offer.current_extent, offer.max_image_extent) = Default::default();
    }
    if applies(Fault::NoOpaqueAlpha) {
        offer.supported_composite_alpha = vk::CompositeAlphaFlagsKHR::INHERIT;
    }
    if applies(Fault::Rotated) {
        offer.current_transform = vk::SurfaceTransformFlagsKHR::ROTATE_180;
        offer.supported_transforms = offer.current_transform;
    }
    if applies(Fault::ColourUsageOnly) {
        offer.supported_usage_flags = vk::ImageUsageFlags::COLOR_ATTACHMENT;
    }
    if is_lost(surface) { vk::Result::ERROR_SURFACE_LOST_KHR } else { vk::Result::SUCCESS }
}

unsafe extern "system" fn capabilities(
    gpu: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
    out: *mut vk::SurfaceCapabilitiesKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        match next!(gpu, PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR)(gpu, surface, out) {
            vk::Result::SUCCESS => alter(surface, &mut *out),
            error => error,
        }
    }
}

unsafe extern "system" fn capabilities2(
    gpu: vk::PhysicalDevice,
    info: *const vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    out: *mut vk::SurfaceCapabilities2KHR<'_>,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        match next!(gpu, PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR)(gpu, info, out) {
            vk::Result::SUCCESS => alter((*info).surface, &mut (*out).surface_capabilities),
            error => error,
        }
    }
}

unsafe fn format_list(
    gpu: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
) -> Result<Vec<vk::SurfaceFormatKHR>, vk::Result> {
    // SAFETY: the caller's arguments, and `fetch`'s buffers.
    let mut list = fetch(|count, out| unsafe {
        next!(gpu, PFN_vkGetPhysicalDeviceSurfaceFormatsKHR)(gpu, surface, count, out)
    })?;
    if state::has_begun(Fault::NoSrgb, state::get(Counter::Presents)) {
        list.retain(|pair| {
            ![vk::Format::B8G8R8A8_SRGB, vk::Format::R8G8B8A8_SRGB].contains(&pair.format)
        });
    }
    Ok(list)
}

unsafe extern "system" fn formats(
    gpu: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
    count: *mut u32,
    out: *mut vk::SurfaceFormatKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe { answer(format_list(gpu, surface), count, out, |place, item| place.write(item)) }
}

unsafe extern "system" fn formats2(
    gpu: vk::PhysicalDevice,
    info: *const vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    count: *mut u32,
    out: *mut vk::SurfaceFormat2KHR<'_>,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        answer(format_list(gpu, (*info).surface), count, out, |place, item| {
            (*place).surface_format = item
        })
    }
}

unsafe extern "system" fn modes(
    gpu: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
    count: *mut u32,
    out: *mut vk::PresentModeKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        if applies(Fault::FifoOnly) {
            return answer(Ok(vec![vk::PresentModeKHR::FIFO]), count, out, |place, item| {
                place.write(item)
            });
        }
        next!(gpu, PFN_vkGetPhysicalDeviceSurfacePresentModesKHR)(gpu, surface, count, out)
    }
}
