//! The swapchain: the images that a window shows.
//!
//! A frame borrows an image with an *acquire*, and returns it with a *present*. Both calls can
//! return before their work is done, so each takes a semaphore. A swapchain cannot change. When the
//! window changes, you make a new swapchain, and destroy the old one once the GPU has finished with it.

use anyhow::{Context, Result};
use ash::vk;

use crate::{Device, Instance, Surface, choices};

/// In nanoseconds. It is short because a hidden window may get no image, and must still close.
const ACQUIRE_TIMEOUT: u64 = 100_000_000;

/// How often creation is tried. It can fail just because the window changed at that moment.
const ATTEMPTS: u32 = 3;

/// What to ask of a new [`Swapchain`]. The surface has the last word on each of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SwapchainOptions {
    /// The window's size in pixels.
    pub size: vk::Extent2D,
    /// If the surface lacks it, you get FIFO.
    pub present_mode: vk::PresentModeKHR,
    /// `None` asks for one more than the surface's minimum.
    pub image_count: Option<u32>,
    /// Uses besides `COLOR_ATTACHMENT`. You get those that the surface allows, which may be none.
    pub more_usage: vk::ImageUsageFlags,
}

impl SwapchainOptions {
    /// The usual options for a window of this size, with vsync.
    pub fn new(size: vk::Extent2D) -> Self {
        Self {
            size,
            present_mode: vk::PresentModeKHR::FIFO,
            image_count: None,
            more_usage: vk::ImageUsageFlags::empty(),
        }
    }
}

/// What an acquire can come back with, apart from an error.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acquired {
    /// The index of an image. The semaphore will signal, so you must submit a wait for it.
    Image(u32),
    /// No image yet, and the semaphore is untouched. Try again later.
    NotReady,
    /// No image, and the semaphore is untouched. Replace the swapchain.
    OutOfDate,
}

/// One frame to present.
#[derive(Clone, Copy, Debug, Default)]
pub struct Present {
    /// The index that the acquire gave.
    pub image: u32,
    /// The display waits for this. Keep one for each image, and not one for each frame in flight.
    pub render_finished: vk::Semaphore,
    /// A number to wait for with present wait. It must be above 0, and rise within a swapchain.
    pub id: Option<u64>,
    /// With present fences: it signals when the present has finished with `render_finished`.
    pub fence: Option<vk::Fence>,
}

/// What a present can come back with, apart from an error. Either way it waits on its semaphore.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presented {
    /// The image is on its way to the display.
    Queued,
    /// Replace the swapchain.
    OutOfDate,
}

/// A swapchain, and a view of each image. Call [`Self::destroy`] when you have finished with it.
pub struct Swapchain {
    /// The handle.
    pub handle: vk::SwapchainKHR,
    /// There may be more than you asked for, and another number in each new swapchain.
    pub images: Vec<vk::Image>,
    /// One for each image.
    pub views: Vec<vk::ImageView>,
    /// It need not be an sRGB format: see [`choices::encodes_srgb`].
    pub format: vk::Format,
    /// The size of the images.
    pub extent: vk::Extent2D,
    /// The present mode that you got.
    pub present_mode: vk::PresentModeKHR,
    /// What the images may be used for.
    pub usage: vk::ImageUsageFlags,
    /// The fewest images that the surface allows.
    pub min_image_count: u32,
    options: SwapchainOptions,
    transform: vk::SurfaceTransformFlagsKHR,
    is_out_of_date: bool,
    /// It has been passed as `oldSwapchain`.
    is_retired: bool,
    acquire_was_suboptimal: bool,
    /// It was made because of SUBOPTIMAL, and each of its own frames has been SUBOPTIMAL too.
    rebuilding_did_not_help: bool,
}

impl Swapchain {
    /// Asks for the next image, and waits a tenth of a second at most. `fence` is usually null.
    ///
    /// # Safety
    /// `image_available` must be unsignalled, and the submit that last waited on it finished.
    /// `fence` must be null, or unsignalled and not in use.
    pub unsafe fn acquire(
        &mut self,
        device: &Device,
        image_available: vk::Semaphore,
        fence: vk::Fence,
    ) -> Result<Acquired> {
        if self.is_out_of_date {
            return Ok(Acquired::OutOfDate);
        }
        let api = &device.swapchain_api;
        // SAFETY: the caller meets the conditions, and a retired swapchain has returned above.
        match unsafe {
            api.acquire_next_image(self.handle, ACQUIRE_TIMEOUT, image_available, fence)
        } {
            Ok((image, is_suboptimal)) => {
                // SUBOPTIMAL is a success. The semaphore will signal, and every signal needs a
                // wait, so the frame must go on. `present` deals with this result afterwards.
                self.acquire_was_suboptimal |= is_suboptimal;
                Ok(Acquired::Image(image))
            }
            // When the time runs out, older Mesa says NOT_READY in place of TIMEOUT.
            Err(vk::Result::TIMEOUT | vk::Result::NOT_READY) => Ok(Acquired::NotReady),
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => {
                self.is_out_of_date = true;
                Ok(Acquired::OutOfDate)
            }
            Err(error) => Err(error).context("acquiring an image"),
        }
    }

    /// Hands an image back, to be shown once `render_finished` signals.
    ///
    /// # Safety
    /// The image must be acquired. The submit that draws it and signals `render_finished` must have
    /// been made. An id needs present wait, and a fence needs present fences.
    pub unsafe fn present(
        &mut self,
        device: &Device,
        surface: &mut Surface,
        present: Present,
    ) -> Result<Presented> {
        let waits = [present.render_finished];
        let swapchains = [self.handle];
        let images = [present.image];
        let mut info = vk::PresentInfoKHR::default()
            .wait_semaphores(&waits)
            .swapchains(&swapchains)
            .image_indices(&images);

        let mut id_info = vk::PresentIdKHR::default().present_ids(present.id.as_slice());
        if present.id.is_some() {
            info = info.push_next(&mut id_info);
        }
        let mut fence_info =
            vk::SwapchainPresentFenceInfoEXT::default().fences(present.fence.as_slice());
        if present.fence.is_some() {
            info = info.push_next(&mut fence_info);
        }

        // SAFETY: the caller meets the conditions.
        let result = unsafe { device.swapchain_api.queue_present(device.present_queue, &info) };
        let must_replace = match result {
            Ok(is_suboptimal) => {
                surface.replacements_since_present = 0;
                self.judge_suboptimal(device, surface, is_suboptimal)?
            }
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => true,
            Err(error) => return Err(error).context(format!("presenting image {}", present.image)),
        };
        self.is_out_of_date |= must_replace;
        Ok(if must_replace { Presented::OutOfDate } else { Presented::Queued })
    }

    /// Returns whether SUBOPTIMAL, from this frame's acquire or its present, calls for a rebuild.
    ///
    /// Usually it does, even if the size is the same. On MoltenVK it can be the only sign that the
    /// window shows nothing. But some drivers say SUBOPTIMAL for ever. So if a rebuild did not
    /// help, we keep the swapchain until the surface really changes.
    fn judge_suboptimal(
        &mut self,
        device: &Device,
        surface: &mut Surface,
        present_was_suboptimal: bool,
    ) -> Result<bool> {
        let acquire_was_suboptimal = std::mem::take(&mut self.acquire_was_suboptimal);
        if !acquire_was_suboptimal && !present_was_suboptimal {
            self.rebuilding_did_not_help = false;
            return Ok(false);
        }
        if self.rebuilding_did_not_help && !self.surface_has_changed(device, surface)? {
            return Ok(false);
        }
        surface.was_suboptimal = true;
        Ok(true)
    }

    /// Whether a new swapchain would have another size, or be turned another way.
    fn surface_has_changed(&self, device: &Device, surface: &Surface) -> Result<bool> {
        let capabilities = surface.capabilities(device)?;
        Ok(choices::extent(&capabilities, self.options.size) != Some(self.extent)
            || choices::transform(&capabilities) != self.transform)
    }

    /// Whether the driver has asked for a new swapchain, or you want other options by now.
    ///
    /// Ask before each acquire, with the window's current size. On Wayland the driver never reports
    /// a resize, so this is the only way to notice one.
    pub fn needs_replacing(&self, options: SwapchainOptions) -> bool {
        self.is_out_of_date || options != self.options
    }

    /// Creates a swapchain. `None` means that the window has no area, so try again later.
    ///
    /// `old` is the swapchain that this one replaces. It is out of date from now on, whatever the
    /// result, and you still have to destroy it. Its format is kept if the surface still offers it.
    ///
    /// # Safety
    /// The device must have been chosen for this surface. The surface may have no other swapchain
    /// but `old`, and those that have been replaced.
    pub unsafe fn new(
        instance: &Instance,
        device: &Device,
        surface: &mut Surface,
        options: SwapchainOptions,
        mut old: Option<&mut Self>,
    ) -> Result<Option<Self>> {
        if let Some(old) = &mut old {
            old.is_out_of_date = true;
        }
        let mut attempt = 1;
        loop {
            // SAFETY: the caller meets the conditions.
            match unsafe { Self::create(instance, device, surface, options, old.as_deref_mut()) } {
                Err(error) if attempt < ATTEMPTS && is_worth_a_retry(&error) => attempt += 1,
                result => return result,
            }
        }
    }

    /// # Safety
    /// As for [`Self::new`].
    unsafe fn create(
        instance: &Instance,
        device: &Device,
        surface: &mut Surface,
        options: SwapchainOptions,
        old: Option<&mut Self>,
    ) -> Result<Option<Self>> {
        let old_format = old.as_ref().map(|old| old.format);
        let format = choices::format(&surface.formats(device)?, old_format)
            .context("the window's surface offers no format; update the driver")?;
        let mode = choices::present_mode(&surface.present_modes(device)?, options.present_mode);
        // This query comes last, so that the window has the least time to change its size.
        let capabilities = surface.capabilities(device)?;
        let Some(extent) = choices::extent(&capabilities, options.size) else {
            return Ok(None);
        };
        let more_usage = options.more_usage & capabilities.supported_usage_flags;
        let mut info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface.handle)
            .min_image_count(choices::image_count(&capabilities, options.image_count))
            .image_format(format.format)
            .image_color_space(format.color_space)
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | more_usage)
            .pre_transform(choices::transform(&capabilities))
            .composite_alpha(choices::composite_alpha(&capabilities))
            .present_mode(mode)
            .clipped(true);

        // If another family presents, sharing the images spares us a barrier on that queue.
        let graphics = device.physical.families.graphics;
        let present = device.physical.families.present.context("this device has no window")?;
        let both = [graphics, present];
        if graphics != present {
            info = info.image_sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(&both);
        }

        // Passing `oldSwapchain` retires it even if the creation fails, so a retry passes null.
        if let Some(old) = old
            && !old.is_retired
        {
            old.is_retired = true;
            info = info.old_swapchain(old.handle);
        }

        // On X11 and Windows, the user can resize the window between our query and this call.
        // Validation then complains about the extent, though no program can prevent that.
        instance.messenger.hold_extent_messages();
        // SAFETY: every value in `info` is one that the surface offered a moment ago.
        let created = unsafe { device.swapchain_api.create_swapchain(&info, None) };
        instance.messenger.release_extent_messages(|| {
            let now = surface.capabilities(device);
            now.is_ok_and(|now| now.current_extent != capabilities.current_extent)
        });

        let mut swapchain = Self {
            handle: created.context("creating the swapchain")?,
            images: Vec::new(),
            views: Vec::new(),
            format: format.format,
            extent,
            present_mode: mode,
            usage: info.image_usage,
            min_image_count: capabilities.min_image_count,
            options,
            transform: info.pre_transform,
            is_out_of_date: false,
            is_retired: false,
            acquire_was_suboptimal: false,
            rebuilding_did_not_help: surface.was_suboptimal,
        };
        if let Err(error) = swapchain.create_views(device) {
            // SAFETY: nothing has used it yet.
            unsafe { swapchain.destroy(device) };
            return Err(error);
        }
        surface.was_suboptimal = false;
        Ok(Some(swapchain))
    }

    fn create_views(&mut self, device: &Device) -> Result<()> {
        // SAFETY: the swapchain is live.
        self.images = unsafe { device.swapchain_api.get_swapchain_images(self.handle) }
            .context("listing swapchain images")?;
        let whole_image = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        for (index, &image) in self.images.iter().enumerate() {
            let info = vk::ImageViewCreateInfo::default()
                .image(image)
                .view_type(vk::ImageViewType::TYPE_2D)
                .format(self.format)
                .subresource_range(whole_image);
            // SAFETY: a swapchain's images are live, have memory, and have its format.
            unsafe {
                let view = device.raw.create_image_view(&info, None);
                let view = view.context("creating a swapchain image view")?;
                device.named(image, &format!("swapchain image {index}"));
                self.views.push(device.named(view, &format!("swapchain image {index} view")));
            }
        }
        Ok(())
    }

    /// Destroys the swapchain and its views. It waits for nothing.
    ///
    /// # Safety
    /// Every frame that draws to its images must have finished, and so must its presents.
    /// `device_wait_idle` is the simple way to know that. Do not use the swapchain afterwards.
    pub unsafe fn destroy(&mut self, device: &Device) {
        // SAFETY: the caller meets the conditions.
        unsafe {
            for view in self.views.drain(..) {
                device.raw.destroy_image_view(view, None);
            }
            device.swapchain_api.destroy_swapchain(std::mem::take(&mut self.handle), None);
        }
    }
}

fn is_worth_a_retry(error: &anyhow::Error) -> bool {
    match error.downcast_ref() {
        Some(&vk::Result::ERROR_DEVICE_LOST | &vk::Result::ERROR_SURFACE_LOST_KHR) => false,
        Some(_) => true,
        None => false,
    }
}
