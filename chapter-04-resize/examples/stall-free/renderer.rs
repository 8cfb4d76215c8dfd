//! Chapter 4, varied: a resize that waits for nothing, and a deletion queue to clean up after it.

use std::mem::{replace, take};
use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;
use common::{Acquired, ImageIndex, PerImage, Presented, Swapchain, Target};
use common::{DepthImage, Scene, UniformBuffer};
use common::{FENCE_TIMEOUT, Frame, Gpu, Lesson, Next, Step};

/// How many frames may be under way at once. Each has a slot: its own set of per-frame objects.
const MAX_FRAMES_IN_FLIGHT: usize = 2;

/// Everything that one slot owns. When the fence signals, the CPU may reuse it all.
struct FrameData {
    pool: vk::CommandPool,
    scene_commands: vk::CommandBuffer,
    overlay_commands: vk::CommandBuffer,
    uniforms: UniformBuffer,
    fence: vk::Fence,
    image_available: vk::Semaphore,
}

/// During a fast drag, this many old swapchains may pile up before we wait after all.
const MAX_RETIRED: usize = 8;

/// An old swapchain and all that went with it. Dropping it destroys them.
struct Retired {
    gpu: Rc<Gpu>,
    _swapchain: Swapchain,
    _depth: DepthImage,
    render_finished: PerImage<vk::Semaphore>,
    present_fences: Vec<vk::Fence>,
    /// Destroy it when this many frames have finished, and all its present fences have signalled.
    /// Without present fences, this is `None` until an image of a newer swapchain comes back.
    free_after: Option<u64>,
}

impl Drop for Retired {
    fn drop(&mut self) {
        // SAFETY: only `collect_garbage` drops a `Retired`, or we wait for everything first.
        unsafe {
            for semaphore in self.render_finished.drain() {
                self.gpu.device.destroy_semaphore(semaphore, None);
            }
            for &fence in &self.present_fences {
                self.gpu.device.destroy_fence(fence, None);
            }
        }
    }
}

pub struct Renderer {
    gpu: Rc<Gpu>,
    scene: Scene,
    depth: DepthImage,
    swapchain: Swapchain,
    /// Signalled when drawing ends, and the present waits on it. Each swapchain image has its own,
    /// because the submit's fence does not tell us when the present is over.
    render_finished: PerImage<vk::Semaphore>,
    frames: Vec<FrameData>,
    /// How many frames have been submitted. `current_frame` picks the slot from this number.
    frame_number: u64,
    /// The deletion queue.
    retired: Vec<Retired>,
    /// The fences given to this swapchain's presents. Empty on a driver that takes none.
    present_fences: Vec<vk::Fence>,
    /// The images of this swapchain that have been acquired so far.
    seen: Vec<ImageIndex>,
}

impl Renderer {
    fn current_frame(&self) -> &FrameData {
        &self.frames[(self.frame_number % self.frames.len() as u64) as usize]
    }

    /// A fence for the next present. It reuses a fence that has signalled, if there is one.
    fn next_present_fence(&mut self) -> Result<vk::Fence> {
        let fence = match self.present_fences.iter().find(|&&it| is_signalled(&self.gpu, it)) {
            Some(&fence) => fence,
            None => *self.present_fences.push_mut(create_fence(&self.gpu, "present fence")?),
        };
        // SAFETY: the fence is signalled, so nothing is using it.
        unsafe { self.gpu.device.reset_fences(&[fence]) }?;
        Ok(fence)
    }

    /// Destroys old swapchains that nothing uses. Call it after the submit, with that frame's image.
    fn collect_garbage(&mut self, image: ImageIndex) {
        if self.seen.contains(&image) {
            // This image was presented and has come back. Presents finish in order, so when this
            // frame has finished, all presents to older swapchains are over too.
            for old in &mut self.retired {
                old.free_after.get_or_insert(self.frame_number + 1);
            }
        } else {
            self.seen.push(image);
        }
        let finished = (self.frame_number + 1).saturating_sub(self.frames.len() as u64);
        self.retired.retain(|old| {
            let is_drawn = old.free_after.is_some_and(|frames| frames <= finished);
            !(is_drawn && old.present_fences.iter().all(|&it| is_signalled(&self.gpu, it)))
        });
    }

    fn wait_for_everything(&self) -> Result<()> {
        let old_fences = self.retired.iter().flat_map(|old| &old.present_fences);
        let fences: Vec<_> = old_fences.chain(&self.present_fences).copied().collect();
        // SAFETY: no other thread uses the queues, and the fences are live.
        unsafe {
            self.gpu.device.device_wait_idle()?;
            // Where present fences exist, validation accepts no other proof that a present is over.
            // A present that ran out of memory never signals its own; the timeout ends that wait.
            if !fences.is_empty() {
                self.gpu.device.wait_for_fences(&fences, true, FENCE_TIMEOUT)?;
            }
        }
        Ok(())
    }

    /// Replaces the swapchain and what depends on it. The pipelines and every `FrameData` stay.
    fn rebuild_swapchain(&mut self) -> Result<Next> {
        if self.retired.len() == MAX_RETIRED {
            self.wait_for_everything().context("waiting for old swapchains")?;
            self.retired.clear();
        }

        // `recreate` passes `oldSwapchain`, so that the driver can reuse its resources.
        let Some(swapchain) = self.swapchain.recreate()? else {
            // The window is 0x0. The next acquire will say `OutOfDate` again, and we retry then.
            return Ok(Next::Continue);
        };
        let depth = DepthImage::new(&swapchain)?;
        // Frames in flight still use the old images, and their presents use the old semaphores.
        self.retired.push(Retired {
            gpu: self.gpu.clone(),
            free_after: swapchain.has_present_fences().then_some(self.frame_number),
            _swapchain: replace(&mut self.swapchain, swapchain),
            _depth: replace(&mut self.depth, depth),
            render_finished: take(&mut self.render_finished),
            present_fences: take(&mut self.present_fences),
        });
        self.seen.clear();

        // The new swapchain may have another number of images.
        for image in 0..self.swapchain.image_count() {
            let name = format!("image {image} render_finished");
            self.render_finished.push(create_semaphore(&self.gpu, &name)?);
        }
        Ok(Next::Continue)
    }
}

impl Lesson for Renderer {
    const FRAMES_IN_FLIGHT: Option<usize> = Some(MAX_FRAMES_IN_FLIGHT);
    const WANTS_PRESENT_FENCES: bool = true;

    fn new(gpu: &Rc<Gpu>, target: &Rc<Target>, frames_in_flight: usize) -> Result<Self> {
        let swapchain = Swapchain::new(target)?;
        let scene = Scene::new(&swapchain)?;
        // Handles start null and are filled in, so that `Drop` can clean up after any failure.
        let mut this = Self {
            gpu: gpu.clone(),
            render_finished: PerImage::default(),
            frames: Vec::new(),
            frame_number: 0,
            retired: Vec::new(),
            present_fences: Vec::new(),
            seen: Vec::new(),
            depth: DepthImage::new(&swapchain)?,
            swapchain,
            scene,
        };
        for image in 0..this.swapchain.image_count() {
            let name = format!("image {image} render_finished");
            this.render_finished.push(create_semaphore(gpu, &name)?);
        }
        for slot in 0..frames_in_flight {
            let name = |object| format!("slot {slot} {object}");
            let data = this.frames.push_mut(FrameData {
                pool: vk::CommandPool::null(),
                scene_commands: vk::CommandBuffer::null(),
                overlay_commands: vk::CommandBuffer::null(),
                uniforms: UniformBuffer::new(&this.scene, &name("uniforms"))?,
                fence: vk::Fence::null(),
                image_available: vk::Semaphore::null(),
            });
            data.pool = create_pool(gpu, &name("pool"))?;
            data.scene_commands = allocate_commands(gpu, data.pool, &name("scene commands"))?;
            data.overlay_commands = allocate_commands(gpu, data.pool, &name("overlay commands"))?;
            data.fence = create_fence(gpu, &name("fence"))?;
            data.image_available = create_semaphore(gpu, &name("image_available"))?;
        }
        Ok(this)
    }

    fn draw(&mut self, frame: &mut Frame) -> Result<Next> {
        let device = &self.gpu.device;
        let &FrameData { pool, fence, image_available, ref uniforms, .. } = self.current_frame();
        let &FrameData { scene_commands, overlay_commands, .. } = self.current_frame();

        // 1. Wait until the GPU has finished the last frame that used these objects.
        // SAFETY: the fence is live. Either it is signalled, or a submit will signal it.
        unsafe { device.wait_for_fences(&[fence], true, FENCE_TIMEOUT) }
            .with_context(|| format!("waiting for the fence in frame {}", self.frame_number))?;
        frame.mark(Step::FenceWait);

        // 2. Acquire an image. It may still be on screen; `image_available` signals when it is free.
        // SAFETY: the last submit that waited on `image_available` has finished.
        let image = match unsafe { self.swapchain.acquire(image_available) }? {
            Acquired::Image(image) => image,
            Acquired::NotReady => return Ok(Next::Continue),
            // The window has changed. We have not reset the fence, so the next wait will pass.
            Acquired::OutOfDate => return self.rebuild_swapchain(),
        };
        let canvas = self.swapchain.canvas(image);
        let render_finished = self.render_finished[image];
        frame.mark(Step::Acquire);

        // 3. Do the CPU's work: update the uniforms and record the commands.
        let once = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the fence proves that the GPU has finished with all that is rewritten here.
        unsafe {
            // If we reset before the acquire and then returned early, the next wait would hang.
            device.reset_fences(&[fence])?;
            frame.update(uniforms, &canvas);
            // This resets every buffer in the pool. That is why each slot has its own pool.
            device.reset_command_pool(pool, vk::CommandPoolResetFlags::empty())?;
            device.begin_command_buffer(scene_commands, &once)?;
            frame.record_scene(scene_commands, &self.scene, uniforms, &self.depth, &canvas);
            device.end_command_buffer(scene_commands)?;
            device.begin_command_buffer(overlay_commands, &once)?;
            frame.record_overlay(overlay_commands, &canvas);
            device.end_command_buffer(overlay_commands)?;
        }
        frame.mark(Step::Record);

        // 4. Submit. This only queues the work; the fence will say when it is done.
        let waits = [vk::SemaphoreSubmitInfo::default()
            .semaphore(image_available)
            .stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT)];
        let buffers = [scene_commands, overlay_commands]
            .map(|commands| vk::CommandBufferSubmitInfo::default().command_buffer(commands));
        let signals = [vk::SemaphoreSubmitInfo::default()
            .semaphore(render_finished)
            .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)];
        let submit = vk::SubmitInfo2::default()
            .wait_semaphore_infos(&waits)
            .command_buffer_infos(&buffers)
            .signal_semaphore_infos(&signals);
        // SAFETY: the fence is reset. `image_available` signals only after this image's previous
        // present has waited on `render_finished`. So we may signal `render_finished` again.
        unsafe { device.queue_submit2(self.gpu.queue, &[submit], fence) }.context("submitting")?;
        frame.mark(Step::Submit);
        self.collect_garbage(image);
        // Move to the next slot only after a submit. An early return leaves this slot unused.
        self.frame_number += 1;

        // 5. Present. The display waits for `render_finished`, so the CPU does not have to.
        let presented = if self.swapchain.has_present_fences() {
            let fence = self.next_present_fence()?;
            // SAFETY: as below, and the fence has just been reset.
            unsafe { self.swapchain.present_with_fence(image, render_finished, fence) }?
        } else {
            // SAFETY: we acquired the image, and the submit above signals `render_finished`.
            unsafe { self.swapchain.present(image, render_finished) }?
        };
        frame.mark(Step::Present);
        match presented {
            Presented::Queued => Ok(Next::Continue),
            // The window has changed. This frame was submitted, so it will still finish.
            Presented::OutOfDate => self.rebuild_swapchain(),
        }
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        let device = &self.gpu.device;
        // SAFETY: after the wait nothing is in use, and destroying a null handle does nothing.
        unsafe {
            // Even if this fails, we must clean up.
            let _ = self.wait_for_everything();
            for &fence in &self.present_fences {
                device.destroy_fence(fence, None);
            }
            for semaphore in self.render_finished.drain() {
                device.destroy_semaphore(semaphore, None);
            }
            for data in &self.frames {
                device.destroy_fence(data.fence, None);
                device.destroy_semaphore(data.image_available, None);
                device.destroy_command_pool(data.pool, None);
            }
        }
    }
}

fn is_signalled(gpu: &Gpu, fence: vk::Fence) -> bool {
    // SAFETY: the fence is live. If the device is lost, the next wait will say so.
    unsafe { gpu.device.get_fence_status(fence) == Ok(true) }
}

fn create_fence(gpu: &Gpu, name: &str) -> Result<vk::Fence> {
    // Signalled, because the first wait comes before the first submit.
    let info = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
    // SAFETY: the device is live, and so is the new fence.
    unsafe { Ok(gpu.named(gpu.device.create_fence(&info, None)?, name)) }
}

fn create_semaphore(gpu: &Gpu, name: &str) -> Result<vk::Semaphore> {
    let info = vk::SemaphoreCreateInfo::default();
    // SAFETY: the device is live, and so is the new semaphore.
    unsafe { Ok(gpu.named(gpu.device.create_semaphore(&info, None)?, name)) }
}

fn create_pool(gpu: &Gpu, name: &str) -> Result<vk::CommandPool> {
    let info = vk::CommandPoolCreateInfo::default()
        // A hint that the buffers are short-lived. We reset the pool, never a single buffer.
        .flags(vk::CommandPoolCreateFlags::TRANSIENT)
        .queue_family_index(gpu.queue_family);
    // SAFETY: the device is live and has this queue family.
    unsafe { Ok(gpu.named(gpu.device.create_command_pool(&info, None)?, name)) }
}

fn allocate_commands(gpu: &Gpu, pool: vk::CommandPool, name: &str) -> Result<vk::CommandBuffer> {
    let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
    // SAFETY: the pool is live. Destroying it frees the buffer too.
    unsafe { Ok(gpu.named(gpu.device.allocate_command_buffers(&info)?[0], name)) }
}
