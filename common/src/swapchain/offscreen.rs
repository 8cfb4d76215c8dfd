//! The back end with no window: three images in rotation, under a real swapchain's contract.
//!
//! An acquire's semaphore gets signalled and a present's gets waited on, by empty submits. Their
//! timing is chosen for lavapipe, where a submit that waits on a binary semaphore blocks the CPU
//! until the work before the signal has run:
//!
//! - A present's wait is submitted only when its image is acquired again. Sooner would block
//!   until the frame is drawn. It is also the first moment that a real swapchain vouches for.
//! - An acquire's semaphore is signalled again right behind the frame that consumed it. Later
//!   would put the signal behind every frame in flight, and make the chapter's submit block.
//!
//! Both act at the colour output stage only, so frames are ordered no more than in a window.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::{Result, bail};
use ash::vk;

use super::target::{Shape, Wish};
use super::{Acquired, Backend, ImageIndex, Presented};
use crate::gpu::{Canvas, Gpu, Image, obituaries};

const IMAGES: usize = 3;

/// The stand-in for the presentation engine. It carries on from one swapchain to the next.
#[derive(Default)]
pub(super) struct Engine {
    next: usize,
    /// For each image, the semaphore that its last present has yet to wait on.
    presenting: [Option<vk::Semaphore>; IMAGES],
    /// Acquire semaphores that are signalled ahead of their next acquire.
    signalled: Vec<vk::Semaphore>,
    pub on_display: Option<Rc<Image>>,
}

impl Engine {
    fn forget_destroyed_semaphores(&mut self) {
        obituaries::read(|gone| {
            self.signalled.retain(|&it| it != gone);
            self.presenting = self.presenting.map(|it| it.filter(|&it| it != gone));
        });
    }
}

/// An image between its acquire and its present.
#[derive(Clone, Copy)]
struct Lent {
    semaphore: vk::Semaphore,
    drawn_to: bool,
}

pub(super) struct OffscreenChain {
    images: Vec<Rc<Image>>,
    lent: RefCell<[Option<Lent>; IMAGES]>,
    engine: Rc<RefCell<Engine>>,
    /// Set by `cargo tutor lab --check`, to catch a repair that relies on the rotation.
    keeps_image_0: bool,
    gpu: Rc<Gpu>,
}

impl OffscreenChain {
    pub fn new(
        gpu: &Rc<Gpu>,
        engine: &Rc<RefCell<Engine>>,
        format: vk::Format,
        wish: Wish,
    ) -> Result<Self> {
        let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC;
        let images = (0..IMAGES)
            .map(|index| {
                Image::new(gpu, &format!("swapchain image {index}"), format, wish.size, usage)
                    .map(Rc::new)
            })
            .collect::<Result<_>>()?;
        let keeps_image_0 = std::env::var_os("LAB_KEEPS_IMAGE_0").is_some();
        Ok(Self {
            images,
            keeps_image_0,
            lent: RefCell::default(),
            engine: engine.clone(),
            gpu: gpu.clone(),
        })
    }

    /// # Safety
    /// `wait` must have a signal on its way, and `signal` must be unsignalled by then.
    unsafe fn submit(
        &self,
        wait: Option<vk::Semaphore>,
        signal: Option<vk::Semaphore>,
    ) -> Result<()> {
        let [wait, signal] = [wait, signal].map(|semaphore| {
            let info = vk::SemaphoreSubmitInfo::default().semaphore(semaphore?);
            Some(info.stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT))
        });
        let submit = vk::SubmitInfo2::default()
            .wait_semaphore_infos(wait.as_slice())
            .signal_semaphore_infos(signal.as_slice());
        // SAFETY: the caller vouches for the semaphores.
        Ok(unsafe { self.gpu.device.queue_submit2(self.gpu.queue, &[submit], vk::Fence::null()) }?)
    }
}

impl Backend for OffscreenChain {
    fn shape(&self) -> Shape {
        let Image { extent, format, .. } = *self.images[0];
        Shape { extent, format, mode: None, images: IMAGES as u32, min_images: IMAGES as u32 - 1 }
    }

    fn successor(&self, wish: Wish) -> Result<Option<Box<dyn Backend>>> {
        Ok(Some(Box::new(Self::new(&self.gpu, &self.engine, self.shape().format, wish)?)))
    }

    fn canvas(&self, index: ImageIndex) -> Canvas {
        if let Some(lent) = &mut self.lent.borrow_mut()[index.0 as usize] {
            lent.drawn_to = true;
        }
        let Image { handle, view, format, extent, .. } = *self.images[index.0 as usize];
        Canvas {
            image: handle,
            view,
            format,
            extent,
            final_layout: vk::ImageLayout::TRANSFER_SRC_OPTIMAL,
        }
    }

    unsafe fn acquire(&self, signal: vk::Semaphore) -> Result<Acquired> {
        let (mut engine, mut lent) = (self.engine.borrow_mut(), self.lent.borrow_mut());
        engine.forget_destroyed_semaphores();
        let index = engine.next;
        if lent[index].is_some() {
            bail!("image {index} was acquired before and never presented; present every image");
        }
        let is_signalled = engine.signalled.contains(&signal);
        engine.signalled.retain(|&it| it != signal);
        // SAFETY: the frame that was presented signals the one, and the caller vouches for the other.
        unsafe { self.submit(engine.presenting[index].take(), (!is_signalled).then_some(signal)) }?;
        lent[index] = Some(Lent { semaphore: signal, drawn_to: false });
        engine.next = ((index + 1) % IMAGES).max(self.keeps_image_0.into());
        Ok(Acquired::Image(ImageIndex(index as u32)))
    }

    unsafe fn present(
        &self,
        image: ImageIndex,
        wait: vk::Semaphore,
        _: Option<vk::Fence>,
    ) -> Result<Presented> {
        let (mut engine, mut lent) = (self.engine.borrow_mut(), self.lent.borrow_mut());
        engine.forget_destroyed_semaphores();
        let index = image.0 as usize;
        let Some(Lent { semaphore, drawn_to }) = lent.get_mut(index).and_then(Option::take) else {
            bail!("image {index} is not acquired; present the image that the acquire returned");
        };
        if !drawn_to {
            bail!(
                "image {index} was acquired, but the frame drew to another; draw to the acquired image"
            );
        }
        if let Some(other) = engine.presenting.iter().position(|&it| it == Some(wait)) {
            bail!(
                "its semaphore was signalled again while the present of image {other} may still be \
                 waiting on it; keep one render_finished per swapchain image"
            );
        }
        engine.presenting[index] = Some(wait);
        engine.on_display = Some(self.images[index].clone());
        let is_lent_again = lent.iter().flatten().any(|other| other.semaphore == semaphore);
        if !is_lent_again && !engine.signalled.contains(&semaphore) {
            // SAFETY: the frame being presented is submitted, and its wait unsignals the semaphore.
            unsafe { self.submit(None, Some(semaphore)) }?;
            engine.signalled.push(semaphore);
        }
        Ok(Presented::Queued)
    }
}
