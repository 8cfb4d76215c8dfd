//! Chapter 4, varied: threads record a pass together, each with its own pool in each slot.

#[path = "confetti.rs"]
mod confetti;

use std::rc::Rc;
use std::thread;

use anyhow::{Context, Result};
use ash::vk;
use common::{Acquired, PerImage, Presented, Swapchain, Target};
use common::{Canvas, CpuWork, DepthImage, Scene, UniformBuffer, barriers};
use common::{FENCE_TIMEOUT, Frame, Gpu, Lesson, Next, Step};
use confetti::{Confetti, Draws};

/// How many frames may be under way at once. Each has a slot: its own set of per-frame objects.
const MAX_FRAMES_IN_FLIGHT: usize = 2;

/// How many threads record, counting the thread that calls `draw`.
const THREADS: usize = 2;

/// What the threads read while they record one frame.
struct Job<'a> {
    device: &'a ash::Device,
    work: CpuWork,
    draws: Draws,
    canvas: Canvas,
    depth_format: vk::Format,
}

impl Job<'_> {
    /// Has each thread record into its own buffer. Returns when all of them have finished.
    ///
    /// # Safety
    /// The buffers must be secondary and reset. Each must come from a pool that nothing else uses.
    unsafe fn record_on_threads(&self, buffers: &[vk::CommandBuffer; THREADS]) -> Result<()> {
        // SAFETY: each share is recorded once, so each pool is used by one thread.
        let record = |share: usize| unsafe { self.record_share(share, buffers[share]) };
        thread::scope(|scope| {
            let mut workers = Vec::new();
            for share in 1..THREADS {
                let worker = thread::Builder::new().spawn_scoped(scope, move || record(share));
                workers.push(worker.context("starting a thread")?);
            }
            // This thread would otherwise only wait, so it takes a share too.
            record(0)?;
            for worker in workers {
                worker.join().expect("a recording thread panicked")?;
            }
            Ok(())
        })
    }

    /// Does one thread's share of the CPU's work, and records its share of the draws.
    ///
    /// # Safety
    /// `commands` must be secondary and reset. No other thread may be using its pool.
    unsafe fn record_share(&self, share: usize, commands: vk::CommandBuffer) -> Result<()> {
        self.work.run_share(1.0 / THREADS as f64);
        let first_piece = |share: usize| confetti::PIECES * share as u32 / THREADS as u32;

        // A secondary buffer must say what kind of pass it will run in.
        let color_formats = [self.canvas.format()];
        let mut pass = vk::CommandBufferInheritanceRenderingInfo::default()
            .color_attachment_formats(&color_formats)
            .depth_attachment_format(self.depth_format)
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let inheritance = vk::CommandBufferInheritanceInfo::default().push_next(&mut pass);
        let flags = vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT
            | vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE;
        let info =
            vk::CommandBufferBeginInfo::default().flags(flags).inheritance_info(&inheritance);

        let extent = self.canvas.extent();
        let viewport = vk::Viewport::default()
            .width(extent.width as f32)
            .height(extent.height as f32)
            .max_depth(1.0);
        // SAFETY: the caller meets the conditions, and the renderer keeps the confetti.
        unsafe {
            self.device.begin_command_buffer(commands, &info)?;
            // It inherits no viewport, scissor or pipeline, so every buffer sets its own.
            self.device.cmd_set_viewport(commands, 0, &[viewport]);
            self.device.cmd_set_scissor(commands, 0, &[extent.into()]);
            self.draws.record(self.device, commands, first_piece(share)..first_piece(share + 1));
            self.device.end_command_buffer(commands)?;
        }
        Ok(())
    }
}

/// Everything that one slot owns. When the fence signals, the CPU may reuse it all.
struct FrameData {
    pool: vk::CommandPool,
    scene_commands: vk::CommandBuffer,
    overlay_commands: vk::CommandBuffer,
    /// A pool for each thread, because only one thread at a time may use a pool.
    thread_pools: [vk::CommandPool; THREADS],
    /// A secondary command buffer from each of those pools.
    thread_commands: [vk::CommandBuffer; THREADS],
    uniforms: UniformBuffer,
    fence: vk::Fence,
    image_available: vk::Semaphore,
}

pub struct Renderer {
    gpu: Rc<Gpu>,
    scene: Scene,
    confetti: Confetti,
    depth: DepthImage,
    swapchain: Swapchain,
    /// Signalled when drawing ends, and the present waits on it. Each swapchain image has its own,
    /// because the submit's fence does not tell us when the present is over.
    render_finished: PerImage<vk::Semaphore>,
    frames: Vec<FrameData>,
    /// How many frames have been submitted. `current_frame` picks the slot from this number.
    frame_number: u64,
}

impl Renderer {
    fn current_frame(&self) -> &FrameData {
        &self.frames[(self.frame_number % self.frames.len() as u64) as usize]
    }

    /// Records a pass that runs the threads' buffers, on top of the scene.
    ///
    /// # Safety
    /// `commands` must be recording, just after the scene. The threads must have ended their buffers.
    unsafe fn execute_thread_commands(&self, commands: vk::CommandBuffer, canvas: &Canvas) {
        let device = &self.gpu.device;
        let attachment = vk::RenderingAttachmentInfo::default()
            .load_op(vk::AttachmentLoadOp::LOAD)
            .store_op(vk::AttachmentStoreOp::STORE);
        let colors = [attachment
            .image_view(canvas.view())
            .image_layout(vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)];
        let depth = attachment
            .image_view(self.depth.view())
            .image_layout(vk::ImageLayout::ATTACHMENT_OPTIMAL);
        let pass = vk::RenderingInfo::default()
            // With this flag, all of the pass's draws must be in secondary buffers.
            .flags(vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS)
            .render_area(canvas.extent().into())
            .layer_count(1)
            .color_attachments(&colors)
            .depth_attachment(&depth);
        // SAFETY: the caller meets the conditions, and the scene left the images in these layouts.
        unsafe {
            barriers::between_color_passes(device, commands);
            barriers::between_depth_passes(device, commands);
            device.cmd_begin_rendering(commands, &pass);
            // The draws run in the order of this list, whichever thread finished first.
            device.cmd_execute_commands(commands, &self.current_frame().thread_commands);
            device.cmd_end_rendering(commands);
        }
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

    fn new(gpu: &Rc<Gpu>, target: &Rc<Target>, frames_in_flight: usize) -> Result<Self> {
        let swapchain = Swapchain::new(target)?;
        let scene = Scene::new(&swapchain)?;
        let depth = DepthImage::new(&swapchain)?;
        // Handles start null and are filled in, so that `Drop` can clean up after any failure.
        let mut this = Self {
            gpu: gpu.clone(),
            render_finished: PerImage::default(),
            frames: Vec::new(),
            frame_number: 0,
            confetti: Confetti::new(gpu, swapchain.format(), depth.format())?,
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
                thread_pools: [vk::CommandPool::null(); THREADS],
                thread_commands: [vk::CommandBuffer::null(); THREADS],
                uniforms: UniformBuffer::new(&this.scene, &name("uniforms"))?,
                fence: vk::Fence::null(),
                image_available: vk::Semaphore::null(),
            });
            data.pool = create_pool(gpu, &name("pool"))?;
            data.scene_commands = allocate_commands(gpu, data.pool, &name("scene commands"))?;
            data.overlay_commands = allocate_commands(gpu, data.pool, &name("overlay commands"))?;
            for thread in 0..THREADS {
                let name = |object| format!("slot {slot} thread {thread} {object}");
                data.thread_pools[thread] = create_pool(gpu, &name("pool"))?;
                data.thread_commands[thread] =
                    allocate_secondary(gpu, data.thread_pools[thread], &name("commands"))?;
            }
            data.fence = create_fence(gpu, &name("fence"))?;
            data.image_available = create_semaphore(gpu, &name("image_available"))?;
        }
        Ok(this)
    }

    fn draw(&mut self, frame: &mut Frame) -> Result<Next> {
        let device = &self.gpu.device;
        let &FrameData { pool, fence, image_available, ref uniforms, .. } = self.current_frame();
        let &FrameData { scene_commands, overlay_commands, .. } = self.current_frame();
        let &FrameData { thread_pools, thread_commands, .. } = self.current_frame();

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
            let job = Job {
                device,
                work: frame.update_uniforms(uniforms, &canvas),
                draws: self.confetti.draws(frame.camera(&canvas), frame.seconds()),
                canvas,
                depth_format: self.depth.format(),
            };
            // The slot's one fence covers these pools too, since one submit ran all their buffers.
            for thread_pool in thread_pools {
                device.reset_command_pool(thread_pool, vk::CommandPoolResetFlags::empty())?;
            }
            job.record_on_threads(&thread_commands)?;
            // This resets every buffer in the pool. That is why each slot has its own pool.
            device.reset_command_pool(pool, vk::CommandPoolResetFlags::empty())?;
            device.begin_command_buffer(scene_commands, &once)?;
            frame.record_scene(scene_commands, &self.scene, uniforms, &self.depth, &canvas);
            self.execute_thread_commands(scene_commands, &canvas);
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
        // Move to the next slot only after a submit. An early return leaves this slot unused.
        self.frame_number += 1;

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
                for thread_pool in data.thread_pools {
                    device.destroy_command_pool(thread_pool, None);
                }
            }
        }
    }
}

fn allocate_secondary(gpu: &Gpu, pool: vk::CommandPool, name: &str) -> Result<vk::CommandBuffer> {
    let info = vk::CommandBufferAllocateInfo::default()
        .command_pool(pool)
        .level(vk::CommandBufferLevel::SECONDARY)
        .command_buffer_count(1);
    // SAFETY: the pool is live. Destroying it frees the buffer too.
    unsafe { Ok(gpu.named(gpu.device.allocate_command_buffers(&info)?[0], name)) }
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
