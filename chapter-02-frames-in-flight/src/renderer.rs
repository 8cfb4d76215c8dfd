//! Chapter 2: frames in flight. The CPU prepares one frame while the GPU draws another.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;
use common::{Acquired, PerImage, Presented, Swapchain, Target};
use common::{DepthImage, Scene, UniformBuffer};
use common::{FENCE_TIMEOUT, Frame, Gpu, Lesson, Next, Step};

/// How many frames may be under way at once. Each has a slot: its own set of per-frame objects.
const MAX_FRAMES_IN_FLIGHT: usize = 2;

#[derive(Clone, Copy, Default)]
struct FrameSync {
    fence: vk::Fence,
    image_available: vk::Semaphore,
}

pub struct Renderer {
    gpu: Rc<Gpu>,
    scene: Scene,
    depth: DepthImage,
    swapchain: Swapchain,
    /// Signalled when drawing ends, and the present waits on it. Each swapchain image has its own,
    /// because the submit's fence does not tell us when the present is over.
    render_finished: PerImage<vk::Semaphore>,
    pool: vk::CommandPool,
    commands: Vec<vk::CommandBuffer>,
    uniforms: Vec<UniformBuffer>,
    sync: Vec<FrameSync>,
    /// The slot of the next frame. It has nothing to do with the image index.
    slot: usize,
}

impl Lesson for Renderer {
    const FRAMES_IN_FLIGHT: Option<usize> = Some(MAX_FRAMES_IN_FLIGHT);

    fn new(gpu: &Rc<Gpu>, target: &Rc<Target>, frames_in_flight: usize) -> Result<Self> {
        let swapchain = Swapchain::new(target)?;
        let scene = Scene::new(&swapchain)?;
        // Handles start null and are filled in, so that `Drop` can clean up after any failure.
        let mut this = Self {
            gpu: gpu.clone(),
            render_finished: PerImage::default(),
            pool: vk::CommandPool::null(),
            commands: Vec::new(),
            uniforms: Vec::new(),
            sync: vec![FrameSync::default(); frames_in_flight],
            slot: 0,
            depth: DepthImage::new(&swapchain)?,
            swapchain,
            scene,
        };
        for image in 0..this.swapchain.image_count() {
            let name = format!("image {image} render_finished");
            this.render_finished.push(create_semaphore(gpu, &name)?);
        }
        this.pool = create_pool(gpu, "pool")?;
        for (slot, sync) in this.sync.iter_mut().enumerate() {
            let name = |object| format!("slot {slot} {object}");
            this.commands.push(allocate_commands(gpu, this.pool, &name("commands"))?);
            this.uniforms.push(UniformBuffer::new(&this.scene, &name("uniforms"))?);
            sync.fence = create_fence(gpu, &name("fence"))?;
            sync.image_available = create_semaphore(gpu, &name("image_available"))?;
        }
        Ok(this)
    }

    fn draw(&mut self, frame: &mut Frame) -> Result<Next> {
        let device = &self.gpu.device;
        let slot = self.slot;
        let FrameSync { fence, image_available } = self.sync[slot];
        let (commands, uniforms) = (self.commands[slot], &self.uniforms[slot]);

        // 1. Wait until the GPU has finished the last frame that used these objects.
        // SAFETY: the fence is live. Either it is signalled, or a submit will signal it.
        unsafe { device.wait_for_fences(&[fence], true, FENCE_TIMEOUT) }
            .with_context(|| format!("waiting for the fence of slot {slot}"))?;
        frame.mark(Step::FenceWait);

        // 2. Acquire an image. It may still be on screen; `image_available` signals when it is free.
        // SAFETY: the last submit that waited on `image_available` has finished.
        let image = match unsafe { self.swapchain.acquire(image_available) }? {
            Acquired::Image(image) => image,
            Acquired::NotReady => return Ok(Next::Continue),
            Acquired::OutOfDate => return Ok(Next::Restart),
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
            device.reset_command_buffer(commands, vk::CommandBufferResetFlags::empty())?;
            device.begin_command_buffer(commands, &once)?;
            frame.record_scene(commands, &self.scene, uniforms, &self.depth, &canvas);
            frame.record_overlay(commands, &canvas);
            device.end_command_buffer(commands)?;
        }
        frame.mark(Step::Record);

        // 4. Submit. This only queues the work; the fence will say when it is done.
        let waits = [vk::SemaphoreSubmitInfo::default()
            .semaphore(image_available)
            .stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT)];
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(commands)];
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
        // Move to the next slot only after a submit. An early return leaves this slot unused.
        self.slot = (slot + 1) % self.sync.len();

        // 5. Present. The display waits for `render_finished`, so the CPU does not have to.
        // SAFETY: we acquired the image, and the submit above signals `render_finished`.
        let presented = unsafe { self.swapchain.present(image, render_finished) }?;
        frame.mark(Step::Present);
        match presented {
            Presented::Queued => Ok(Next::Continue),
            Presented::OutOfDate => Ok(Next::Restart),
        }
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        let device = &self.gpu.device;
        // SAFETY: after the wait nothing is in use, and destroying a null handle does nothing.
        unsafe {
            // Wait for the presents too, which have no fence. Even if this fails, we must clean up.
            let _ = device.device_wait_idle();
            for semaphore in self.render_finished.drain() {
                device.destroy_semaphore(semaphore, None);
            }
            for sync in &self.sync {
                device.destroy_fence(sync.fence, None);
                device.destroy_semaphore(sync.image_available, None);
            }
            device.destroy_command_pool(self.pool, None);
        }
    }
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
        // Without this flag, a buffer cannot be reset on its own.
        .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER)
        .queue_family_index(gpu.queue_family);
    // SAFETY: the device is live and has this queue family.
    unsafe { Ok(gpu.named(gpu.device.create_command_pool(&info, None)?, name)) }
}

fn allocate_commands(gpu: &Gpu, pool: vk::CommandPool, name: &str) -> Result<vk::CommandBuffer> {
    let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
    // SAFETY: the pool is live. Destroying it frees the buffer too.
    unsafe { Ok(gpu.named(gpu.device.allocate_command_buffers(&info)?[0], name)) }
}
