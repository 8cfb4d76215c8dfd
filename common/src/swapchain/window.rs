//! The back end that is a real `VkSwapchainKHR`.

use std::cell::Cell;
use std::rc::Rc;

use anyhow::{Context, Result, bail};
use ash::{khr, vk};

use super::acquire_fences::AcquireFences;
use super::target::{Shape, Wish};
use super::{Acquired, Backend, ImageIndex, NewFormat, Presented, Surface, choices};
use crate::gpu::{Canvas, Gpu, Image, commands, validation};

/// Short, in nanoseconds: a hidden window may get no image for hours, and must still close.
const ACQUIRE_TIMEOUT: u64 = 100_000_000;

/// How often creation is tried. It can fail just because the window changed at that moment.
const ATTEMPTS: u32 = 3;

pub(super) struct WindowChain {
    handle: vk::SwapchainKHR,
    images: Vec<(vk::Image, vk::ImageView)>,
    shape: Shape,
    wish: Wish,
    transform: vk::SurfaceTransformFlagsKHR,
    /// An acquire said SUBOPTIMAL, and the next present should look into it.
    suboptimal: Cell<bool>,
    retired: Cell<bool>,
    acquire_fences: Rc<AcquireFences>,
    api: khr::swapchain::Device,
    surface: Rc<Surface>,
    gpu: Rc<Gpu>,
}

impl WindowChain {
    /// `None` while the surface has no area.
    pub fn new(
        gpu: &Rc<Gpu>,
        surface: &Rc<Surface>,
        wish: Wish,
        old: Option<&Self>,
    ) -> Result<Option<Self>> {
        for _ in 1..ATTEMPTS {
            match Self::attempt(gpu, surface, wish, old) {
                Err(error) if error.downcast_ref().is_some_and(may_pass) => {}
                result => return result,
            }
        }
        Self::attempt(gpu, surface, wish, old)
    }

    fn attempt(
        gpu: &Rc<Gpu>,
        surface: &Rc<Surface>,
        wish: Wish,
        old: Option<&Self>,
    ) -> Result<Option<Self>> {
        let (formats, modes) = surface.formats_and_modes(gpu)?;
        // The renderer's pipelines were made for the old format, so keep it while we may.
        let kept: Vec<_> = formats
            .into_iter()
            .filter(|pair| old.is_none_or(|old| old.shape.format == pair.format))
            .collect();
        let Some(format) = choices::format(&kept) else { bail!(NewFormat) };
        let mode = choices::present_mode(&modes, wish.mode);
        let offer = surface.capabilities(gpu)?;
        let Some(extent) = choices::extent(&offer, wish.size) else { return Ok(None) };

        // Handing a swapchain over retires it even if the creation fails. It cannot go twice.
        let old_handle = old.filter(|old| !old.retired.replace(true)).map(|old| old.handle);
        let families = [gpu.queue_family, gpu.present_family];
        let mut info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface.handle())
            .min_image_count(choices::image_count(&offer))
            .image_format(format.format)
            .image_color_space(format.color_space)
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .pre_transform(choices::transform(&offer))
            .composite_alpha(choices::composite_alpha(&offer))
            .present_mode(mode)
            .clipped(true)
            .old_swapchain(old_handle.unwrap_or_default());
        if gpu.queue_family != gpu.present_family {
            // Sharing spares the chapters a transfer of ownership in every frame.
            info = info
                .image_sharing_mode(vk::SharingMode::CONCURRENT)
                .queue_family_indices(&families);
        }
        let api = khr::swapchain::Device::new(&gpu.instance.raw, &gpu.device);
        let handle = validation::excusing_a_resize(
            // SAFETY: every value in `info` comes from what the surface offered a moment ago.
            || unsafe { api.create_swapchain(&info, None) },
            || {
                surface
                    .capabilities(gpu)
                    .is_ok_and(|now| now.current_extent != offer.current_extent)
            },
        )
        .context("creating the swapchain")?;

        let (format, min_images) = (format.format, offer.min_image_count);
        let mut this = Self {
            handle,
            images: Vec::new(),
            shape: Shape { extent, format, mode: Some(mode), images: 0, min_images },
            wish,
            transform: info.pre_transform,
            suboptimal: Cell::new(false),
            retired: Cell::new(false),
            acquire_fences: old
                .map_or_else(|| AcquireFences::new(gpu), |old| old.acquire_fences.clone()),
            api,
            surface: surface.clone(),
            gpu: gpu.clone(),
        };
        // SAFETY: the swapchain is live. There may be more images than we asked for.
        let images = unsafe { this.api.get_swapchain_images(handle) };
        for image in images.context("listing swapchain images")? {
            let name = format!("swapchain image {}", this.shape.images);
            // SAFETY: a swapchain's images are bound, and have its format.
            let view = unsafe {
                Image::create_view(gpu, &name, gpu.named(image, &name), format, commands::COLOUR)
            };
            this.images.push((image, view.context("creating a swapchain image view")?));
            this.shape.images += 1;
        }
        Ok(Some(this))
    }

    /// Whether a new swapchain would differ from this one. Some drivers say SUBOPTIMAL for ever.
    fn surface_changed(&self) -> Result<bool> {
        let offer = self.surface.capabilities(&self.gpu)?;
        Ok(choices::extent(&offer, self.wish.size) != Some(self.shape.extent)
            || choices::transform(&offer) != self.transform)
    }
}

fn may_pass(error: &vk::Result) -> bool {
    ![vk::Result::ERROR_DEVICE_LOST, vk::Result::ERROR_SURFACE_LOST_KHR].contains(error)
}

impl Backend for WindowChain {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn successor(&self, wish: Wish) -> Result<Option<Box<dyn Backend>>> {
        let new = Self::new(&self.gpu, &self.surface, wish, Some(self))?;
        Ok(new.map(|new| Box::new(new) as _))
    }

    fn canvas(&self, index: ImageIndex) -> Canvas {
        let (image, view) = self.images[index.0 as usize];
        let Shape { format, extent, .. } = self.shape;
        Canvas { image, view, format, extent, final_layout: vk::ImageLayout::PRESENT_SRC_KHR }
    }

    unsafe fn acquire(&self, signal: vk::Semaphore) -> Result<Acquired> {
        // SAFETY: the caller vouches for the semaphore, and never asks a retired swapchain.
        match unsafe {
            self.acquire_fences.around(self.handle, signal, |fence| {
                self.api.acquire_next_image(self.handle, ACQUIRE_TIMEOUT, signal, fence)
            })
        } {
            Ok((index, suboptimal)) => {
                // The image is ours and the semaphore will signal, so this frame must be drawn.
                self.suboptimal.set(self.suboptimal.get() || suboptimal);
                Ok(Acquired::Image(ImageIndex(index)))
            }
            Err(vk::Result::TIMEOUT | vk::Result::NOT_READY) => Ok(Acquired::NotReady),
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => Ok(Acquired::OutOfDate),
            Err(error) => Err(error.into()),
        }
    }

    unsafe fn present(
        &self,
        image: ImageIndex,
        wait: vk::Semaphore,
        fence: Option<vk::Fence>,
    ) -> Result<Presented> {
        let (waits, swapchains, indices) = ([wait], [self.handle], [image.0]);
        let mut fences = vk::SwapchainPresentFenceInfoEXT::default().fences(fence.as_slice());
        let mut info = vk::PresentInfoKHR::default()
            .wait_semaphores(&waits)
            .swapchains(&swapchains)
            .image_indices(&indices);
        if fence.is_some() {
            info = info.push_next(&mut fences);
        }
        if self.shape.mode == Some(vk::PresentModeKHR::FIFO) {
            // On Wayland, winit then holds back redraws while the window is hidden. Without
            // that, a later present could block until the window is shown again.
            self.surface.window.pre_present_notify();
        }
        // SAFETY: the caller vouches for the image, the semaphore and the fence.
        let out_of_date = match unsafe { self.api.queue_present(self.gpu.present_queue, &info) } {
            Ok(suboptimal) => (self.suboptimal.take() || suboptimal) && self.surface_changed()?,
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => true,
            Err(error) => return Err(error.into()),
        };
        Ok(if out_of_date { Presented::OutOfDate } else { Presented::Queued })
    }
}

impl Drop for WindowChain {
    fn drop(&mut self) {
        self.acquire_fences.forget(self.handle);
        // SAFETY: the renderer that used these images waits for them before it drops its swapchain.
        unsafe {
            for &(_, view) in &self.images {
                self.gpu.device.destroy_image_view(view, None);
            }
            self.api.destroy_swapchain(self.handle, None);
        }
    }
}
