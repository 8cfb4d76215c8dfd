//! What to ask of a surface. A surface promises very little, so each choice starts from its offer.

use ash::vk;

/// The `currentExtent` of a surface that leaves the size to us, as on Wayland.
const WE_CHOOSE: u32 = u32::MAX;

/// The best pair of format and colour space. `old` wins if it is offered, so pipelines stay valid.
pub fn format(
    offered: &[vk::SurfaceFormatKHR],
    old: Option<vk::Format>,
) -> Option<vk::SurfaceFormatKHR> {
    let eight_bits = [vk::Format::B8G8R8A8_UNORM, vk::Format::R8G8B8A8_UNORM];
    // What we wish for, the most important first.
    let wishes = |pair: &vk::SurfaceFormatKHR| {
        [
            Some(pair.format) == old,
            pair.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR,
            encodes_srgb(pair.format),
            eight_bits.contains(&pair.format),
        ]
    };
    // Of equal pairs, `max_by_key` takes the last, and we want the one that the driver lists first.
    offered.iter().copied().rev().max_by_key(wishes)
}

/// Whether an image of this format turns linear colour into sRGB by itself.
/// If it does not, your fragment shader must.
pub fn encodes_srgb(format: vk::Format) -> bool {
    matches!(
        format,
        vk::Format::B8G8R8A8_SRGB
            | vk::Format::R8G8B8A8_SRGB
            | vk::Format::A8B8G8R8_SRGB_PACK32
            | vk::Format::B8G8R8_SRGB
            | vk::Format::R8G8B8_SRGB
    )
}

/// The size of the images. `None` while there is no area, as in a minimised window on Windows.
pub fn extent(surface: &vk::SurfaceCapabilitiesKHR, window: vk::Extent2D) -> Option<vk::Extent2D> {
    let has_area = |extent: vk::Extent2D| extent.width > 0 && extent.height > 0;
    let mut extent = surface.current_extent;
    if extent.width == WE_CHOOSE {
        if !has_area(window) {
            return None;
        }
        let (min, max) = (surface.min_image_extent, surface.max_image_extent);
        extent.width = window.width.max(min.width).min(max.width);
        extent.height = window.height.max(min.height).min(max.height);
    }
    has_area(extent).then_some(extent)
}

/// `wanted`, within the surface's limits. The default is one above the minimum, so that the
/// program can hold an image while the driver has all that it needs.
pub fn image_count(surface: &vk::SurfaceCapabilitiesKHR, wanted: Option<u32>) -> u32 {
    let count = wanted.unwrap_or(surface.min_image_count + 1).max(surface.min_image_count);
    // A maximum of 0 means that there is no limit.
    if surface.max_image_count == 0 { count } else { count.min(surface.max_image_count) }
}

/// Opaque if possible. Write an alpha of 1, and then every other mode looks the same.
pub fn composite_alpha(surface: &vk::SurfaceCapabilitiesKHR) -> vk::CompositeAlphaFlagsKHR {
    use vk::CompositeAlphaFlagsKHR as Alpha;
    let best_first = [Alpha::OPAQUE, Alpha::PRE_MULTIPLIED, Alpha::POST_MULTIPLIED, Alpha::INHERIT];
    let is_offered = |mode: &Alpha| surface.supported_composite_alpha.contains(*mode);
    best_first.into_iter().find(is_offered).unwrap_or(Alpha::OPAQUE)
}

/// We draw upright. If the screen is turned, the presentation engine turns our image, where it can.
pub fn transform(surface: &vk::SurfaceCapabilitiesKHR) -> vk::SurfaceTransformFlagsKHR {
    let upright = vk::SurfaceTransformFlagsKHR::IDENTITY;
    if surface.supported_transforms.contains(upright) { upright } else { surface.current_transform }
}

/// `wanted` if it is offered. Otherwise FIFO, the only mode that every surface has.
pub fn present_mode(
    offered: &[vk::PresentModeKHR],
    wanted: vk::PresentModeKHR,
) -> vk::PresentModeKHR {
    if offered.contains(&wanted) { wanted } else { vk::PresentModeKHR::FIFO }
}
