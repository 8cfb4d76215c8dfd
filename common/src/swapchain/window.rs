//! A real `VkSwapchainKHR`: acquiring an image, presenting it, and creating the swapchain.

use std::cell::Cell;
use std::rc::Rc;

use anyhow::{Context, Result, bail};
use ash::{khr, vk};

use super::choices;
use super::per_image::ImageIndex;
use super::present_wait::PresentWait;
use super::surface::Surface;
use super::types::{Acquired, FormatChanged, Presented, SwapchainProperties, SwapchainRequest};
use crate::gpu::{COLOR, Canvas, Gpu, Image};

/// In nanoseconds. It is short because a hidden window may get no image, and must still close.
const ACQUIRE_TIMEOUT: u64 = 100_000_000;

/// How often creation is tried. It can fail just because the window changed at that moment.
const ATTEMPTS: u32 = 3;

pub(super) struct WindowSwapchain {
    pub handle: vk::SwapchainKHR,
    images: Vec<(vk::Image, vk::ImageView)>,
    pub properties: SwapchainProperties,
    request: SwapchainRequest,
    transform: vk::SurfaceTransformFlagsKHR,
    /// An acquire said SUBOPTIMAL, so the next present checks whether the surface has changed.
    suboptimal: Cell<bool>,
    /// It has been passed as `oldSwapchain`.
    retired: Cell<bool>,
    /// `None` unless `--present-wait` or the lesson asks for it.
    pub present_wait: Option<PresentWait>,
    api: khr::swapchain::Device,
    pub surface: Rc<Surface>,
    gpu: Rc<Gpu>,
}

impl WindowSwapchain {
    /// # Safety
    /// As for `Swapchain::acquire`. The swapchain must not be retired, and `fence` may be null.
    pub unsafe fn acquire(&self, signal: vk::Semaphore, fence: vk::Fence) -> Result<Acquired> {
        // SAFETY: the caller has checked that the semaphore is free.
        match unsafe { self.api.acquire_next_image(self.handle, ACQUIRE_TIMEOUT, signal, fence) } {
            Ok((index, suboptimal)) => {
                // The semaphore will signal, and every signal needs a wait. So we must submit this
                // frame even if the result is SUBOPTIMAL. `present` checks that result later.
                self.suboptimal.set(self.suboptimal.get() || suboptimal);
                Ok(Acquired::Image(ImageIndex(index)))
            }
            Err(vk::Result::TIMEOUT | vk::Result::NOT_READY) => Ok(Acquired::NotReady),
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => Ok(Acquired::OutOfDate),
            Err(error) => Err(error.into()),
        }
    }

    /// # Safety
    /// As for `Swapchain::present`, or with a fence as for `Swapchain::present_with_fence`.
    pub unsafe fn present(
        &self,
        image: ImageIndex,
        wait: vk::Semaphore,
        fence: Option<vk::Fence>,
    ) -> Result<Presented> {
        let (waits, swapchains, indices) = ([wait], [self.handle], [image.0]);
        let mut info = vk::PresentInfoKHR::default()
            .wait_semaphores(&waits)
            .swapchains(&swapchains)
            .image_indices(&indices);
        // Two optional extensions. The chapters use neither unless a flag asks.
        let mut fences = vk::SwapchainPresentFenceInfoEXT::default().fences(fence.as_slice());
        let id = self.present_wait.as_ref().map(PresentWait::next_id);
        let mut ids = vk::PresentIdKHR::default().present_ids(id.as_slice());
        if fence.is_some() {
            info = info.push_next(&mut fences);
        }
        if id.is_some() {
            info = info.push_next(&mut ids);
        }
        if self.properties.mode == Some(vk::PresentModeKHR::FIFO) {
            // On Wayland, winit then holds back redraws while the window is hidden. Without
            // that, a later present could block until the window is shown again.
            self.surface.window.pre_present_notify();
        }
        // SAFETY: the caller has acquired the image, and submitted the frame that signals `wait`.
        let out_of_date = match unsafe { self.api.queue_present(self.gpu.present_queue, &info) } {
            // If this call or the acquire said SUBOPTIMAL, check whether the window has changed.
            Ok(suboptimal) => (self.suboptimal.take() || suboptimal) && self.surface_changed()?,
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => true,
            Err(error) => return Err(error.into()),
        };
        if let Some(present_wait) = self.present_wait.as_ref().filter(|_| !out_of_date) {
            present_wait.queued(image);
        }
        Ok(if out_of_date { Presented::OutOfDate } else { Presented::Queued })
    }

    pub fn canvas(&self, index: ImageIndex) -> Canvas {
        let (image, view) = self.images[index.0 as usize];
        let SwapchainProperties { format, extent, .. } = self.properties;
        Canvas {
            image,
            view,
            format,
            extent,
            present_layout: Some(vk::ImageLayout::PRESENT_SRC_KHR),
        }
    }

    /// `None` while the surface has no area.
    pub fn new(
        gpu: &Rc<Gpu>,
        surface: &Rc<Surface>,
        request: SwapchainRequest,
        old: Option<&Self>,
    ) -> Result<Option<Self>> {
        old.iter().flat_map(|old| &old.present_wait).for_each(PresentWait::stop);
        for _ in 1..ATTEMPTS {
            match Self::attempt(gpu, surface, request, old) {
                Err(error) if error.downcast_ref().is_some_and(is_worth_a_retry) => {}
                result => return result,
            }
        }
        Self::attempt(gpu, surface, request, old)
    }

    fn attempt(
        gpu: &Rc<Gpu>,
        surface: &Rc<Surface>,
        request: SwapchainRequest,
        old: Option<&Self>,
    ) -> Result<Option<Self>> {
        let (formats, modes) = surface.formats_and_modes(gpu)?;
        // The renderer's pipelines were made for the old format, so keep it while we may.
        let kept: Vec<_> = formats
            .into_iter()
            .filter(|pair| old.is_none_or(|old| old.properties.format == pair.format))
            .collect();
        let Some(format) = choices::format(&kept) else { bail!(FormatChanged) };
        let mode = choices::present_mode(&modes, request.mode);
        let capabilities = surface.capabilities(gpu)?;
        let Some(extent) = choices::extent(&capabilities, request.size) else { return Ok(None) };

        // Passing `oldSwapchain` retires it even if the creation fails, so a retry passes null.
        let old_handle = old.filter(|old| !old.retired.replace(true)).map(|old| old.handle);
        let families = [gpu.queue_family, gpu.present_family];
        let mut info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface.handle())
            .min_image_count(choices::image_count(&capabilities, request.images))
            .image_format(format.format)
            .image_color_space(format.color_space)
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .pre_transform(choices::transform(&capabilities))
            .composite_alpha(choices::composite_alpha(&capabilities))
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
        let handle = gpu
            .instance
            .validation
            .excusing_a_resize(
                // SAFETY: every value in `info` comes from what the surface offered a moment ago.
                || unsafe { api.create_swapchain(&info, None) },
                || {
                    surface
                        .capabilities(gpu)
                        .is_ok_and(|now| now.current_extent != capabilities.current_extent)
                },
            )
            .context("creating the swapchain")?;

        let (format, min_image_count) = (format.format, capabilities.min_image_count);
        let mut this = Self {
            handle,
            images: Vec::new(),
            properties: SwapchainProperties {
                extent,
                format,
                mode: Some(mode),
                image_count: 0,
                min_image_count,
            },
            request,
            transform: info.pre_transform,
            suboptimal: Cell::new(false),
            retired: Cell::new(false),
            present_wait: None,
            api,
            surface: surface.clone(),
            gpu: gpu.clone(),
        };
        // SAFETY: the swapchain is live. There may be more images than we asked for.
        let images = unsafe { this.api.get_swapchain_images(handle) };
        for image in images.context("listing swapchain images")? {
            let name = format!("swapchain image {}", this.properties.image_count);
            // SAFETY: a swapchain's images are bound, and have its format.
            let view =
                unsafe { Image::create_view(gpu, &name, gpu.named(image, &name), format, COLOR) };
            this.images.push((image, view.context("creating a swapchain image view")?));
            this.properties.image_count += 1;
        }
        Ok(Some(this))
    }

    /// Whether a new swapchain would differ from this one. Some drivers say SUBOPTIMAL for ever.
    fn surface_changed(&self) -> Result<bool> {
        let capabilities = self.surface.capabilities(&self.gpu)?;
        Ok(choices::extent(&capabilities, self.request.size) != Some(self.properties.extent)
            || choices::transform(&capabilities) != self.transform)
    }
}

fn is_worth_a_retry(error: &vk::Result) -> bool {
    ![vk::Result::ERROR_DEVICE_LOST, vk::Result::ERROR_SURFACE_LOST_KHR].contains(error)
}

impl Drop for WindowSwapchain {
    fn drop(&mut self) {
        self.present_wait.iter().for_each(PresentWait::stop);
        // SAFETY: the caller of `acquire` promised to keep the swapchain until its frames finish.
        unsafe {
            for &(_, view) in &self.images {
                self.gpu.device.destroy_image_view(view, None);
            }
            self.api.destroy_swapchain(self.handle, None);
        }
    }
}
