//! Chapter 4, varied: large textures arrive in the background, and no frame waits for one.

#[path = "ball.rs"]
mod ball;
#[path = "retired.rs"]
mod retired;
#[path = "streamer.rs"]
mod streamer;

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;
use ball::Ball;
use common::{Acquired, PerImage, Presented, Swapchain, Target};
use common::{DepthImage, Scene, UniformBuffer};
use common::{FENCE_TIMEOUT, Frame, Gpu, Lesson, Next, Step};
use retired::Retired;
use streamer::{Streamer, Texture};

/// How many frames may be under way at once. Each has a slot: its own set of per-frame objects.
const MAX_FRAMES_IN_FLIGHT: usize = 2;

/// We ask for a new texture this often, as a game does while the player walks through its world.
const SECONDS_PER_TEXTURE: f64 = 0.5;

/// Everything that one slot owns. When the fence signals, the CPU may reuse it all.
struct FrameData {
    pool: vk::CommandPool,
    scene_commands: vk::CommandBuffer,
    overlay_commands: vk::CommandBuffer,
    uniforms: UniformBuffer,
    fence: vk::Fence,
    image_available: vk::Semaphore,
}

pub struct Renderer {
    gpu: Rc<Gpu>,
    scene: Scene,
    ball: Ball,
    streamer: Streamer,
    /// The newest texture that has arrived. Until the first one does, the ball is plain.
    texture: Option<Texture>,
    /// When to ask for the next texture, by `Frame::seconds`.
    next_request: f64,
    depth: DepthImage,
    swapchain: Swapchain,
    /// Signalled when drawing ends, and the present waits on it. Each swapchain image has its own,
    /// because the submit's fence does not tell us when the present is over.
    render_finished: PerImage<vk::Semaphore>,
    frames: Vec<FrameData>,
    /// What we no longer need, but a frame in flight may still use.
    retired: Retired,
    /// How many frames have been submitted. `current_frame` picks the slot from this number.
    frame_number: u64,
}

impl Renderer {
    fn current_frame(frames: &[FrameData], frame_number: u64) -> &FrameData {
        &frames[(frame_number % frames.len() as u64) as usize]
    }

    /// Replaces the swapchain and what depends on it. The pipelines and every `FrameData` stay.
    fn rebuild_swapchain(&mut self) -> Result<Next> {
        let device = &self.gpu.device;
        // Frames in flight still use the old images, and their presents use the old semaphores.
        // SAFETY: no other thread uses the queues.
        unsafe { device.device_wait_idle() }.context("waiting to resize")?;

        // `recreate` passes `oldSwapchain`, so that the driver can reuse its resources.
        let Some(swapchain) = self.swapchain.recreate()? else {
            // The window is 0x0. The next acquire will say `OutOfDate` again, and we retry then.
            return Ok(Next::Continue);
        };
        self.swapchain = swapchain;
        self.depth = DepthImage::new(&self.swapchain)?;

        // The new swapchain may have another number of images.
        for semaphore in self.render_finished.drain() {
            // SAFETY: the device is idle.
            unsafe { device.destroy_semaphore(semaphore, None) };
        }
        for image in 0..self.swapchain.image_count() {
            let name = format!("image {image} render_finished");
            self.render_finished.push(create_semaphore(&self.gpu, &name)?);
        }
        Ok(Next::Continue)
    }
}

impl Lesson for Renderer {
    const FRAMES_IN_FLIGHT: Option<usize> = Some(MAX_FRAMES_IN_FLIGHT);

    fn extra_queue_family(families: &[vk::QueueFamilyProperties]) -> Option<u32> {
        streamer::find_transfer_family(families)
    }

    fn new(gpu: &Rc<Gpu>, target: &Rc<Target>, frames_in_flight: usize) -> Result<Self> {
        let swapchain = Swapchain::new(target)?;
        let scene = Scene::new(&swapchain)?;
        let depth = DepthImage::new(&swapchain)?;
        // Handles start null and are filled in, so that `Drop` can clean up after any failure.
        let mut this = Self {
            gpu: gpu.clone(),
            render_finished: PerImage::default(),
            frames: Vec::new(),
            retired: Retired::default(),
            frame_number: 0,
            ball: Ball::new(gpu, swapchain.format(), depth.format(), frames_in_flight)?,
            // SAFETY: `extra_queue_family` asked for the queue, and our `Drop` waits for idle.
            streamer: unsafe { Streamer::new(gpu) }?,
            texture: None,
            next_request: 0.0,
            depth,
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
        let data = Self::current_frame(&self.frames, self.frame_number);
        let FrameData { pool, fence, image_available, ref uniforms, .. } = *data;
        let FrameData { scene_commands, overlay_commands, .. } = *data;

        // 1. Wait until the GPU has finished the last frame that used these objects.
        // SAFETY: the fence is live. Either it is signalled, or a submit will signal it.
        unsafe { device.wait_for_fences(&[fence], true, FENCE_TIMEOUT) }
            .with_context(|| format!("waiting for the fence in frame {}", self.frame_number))?;
        frame.mark(Step::FenceWait);

        // This frame will be submit `frame_number + 1`. The fence was for this slot's last submit.
        let finished_submit = (self.frame_number + 1).saturating_sub(self.frames.len() as u64);
        self.retired.destroy_finished(finished_submit);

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

            // None of these three calls waits, for the worker or for the GPU.
            if frame.seconds() >= self.next_request && self.streamer.request()? {
                self.next_request = frame.seconds() + SECONDS_PER_TEXTURE;
            }
            self.streamer.submit_next_slice()?;
            if let Some(arrived) = self.streamer.take_finished(scene_commands)? {
                let has_queue = self.streamer.has_transfer_queue();
                let queue = if has_queue { "a transfer queue" } else { "the drawing queue" };
                frame.set_caption(format_args!("Texture {} came on {queue}", arrived.number));
                // Frames in flight still sample the old texture.
                self.retired.push(self.texture.replace(arrived));
            }
            if let Some(texture) = &self.texture {
                let (camera, view) = (frame.camera(&canvas), texture.image.view());
                frame.record_pass(scene_commands, &canvas, Some(&self.depth), || {
                    self.ball.record(scene_commands, self.frame_number, &self.scene, camera, view);
                });
            }
            device.end_command_buffer(scene_commands)?;
            device.begin_command_buffer(overlay_commands, &once)?;
            frame.record_overlay(overlay_commands, &canvas);
            device.end_command_buffer(overlay_commands)?;
        }
        frame.mark(Step::Record);

        // 4. Submit. This only queues the work; the fence will say when it is done.
        let waits = [
            vk::SemaphoreSubmitInfo::default()
                .semaphore(image_available)
                .stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT),
            // The timeline has reached this value already, so the wait takes no time. We need it
            // all the same: it makes what the copies wrote visible to this queue.
            vk::SemaphoreSubmitInfo::default()
                .semaphore(self.streamer.timeline)
                .value(self.texture.as_ref().map_or(0, |texture| texture.number))
                .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS),
        ];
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
        // Move to the next slot only after a submit. An early return leaves this slot unused.
        self.frame_number += 1;
        self.retired.all_submitted(self.frame_number);

        // 5. Present. The display waits for `render_finished`, so the CPU does not have to.
        // SAFETY: we acquired the image, and the submit above signals `render_finished`.
        let presented = unsafe { self.swapchain.present(image, render_finished) }?;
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
            // Wait for the presents too, which have no fence. Even if this fails, we must clean up.
            let _ = device.device_wait_idle();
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
