//! Chapter 4, varied: each slot has a query pool, in which the GPU times that slot's frame.

#[path = "average.rs"]
mod average;
#[path = "clock.rs"]
mod clock;

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;
use average::{Average, PassTimes};
use clock::GpuClock;
use common::{Acquired, PerImage, Presented, Swapchain, Target};
use common::{DepthImage, Scene, UniformBuffer};
use common::{FENCE_TIMEOUT, Frame, Gpu, Lesson, Next, Step};

/// How many frames may be under way at once. Each has a slot: its own set of per-frame objects.
const MAX_FRAMES_IN_FLIGHT: usize = 2;

// A frame writes three timestamps. These are their places in the slot's query pool.
const FRAME_START: u32 = 0;
const SCENE_END: u32 = 1;
const OVERLAY_END: u32 = 2;
const QUERY_COUNT: u32 = 3;

/// Everything that one slot owns. When the fence signals, the CPU may reuse it all.
struct FrameData {
    pool: vk::CommandPool,
    scene_commands: vk::CommandBuffer,
    overlay_commands: vk::CommandBuffer,
    uniforms: UniformBuffer,
    queries: vk::QueryPool,
    fence: vk::Fence,
    image_available: vk::Semaphore,
}

pub struct Renderer {
    gpu: Rc<Gpu>,
    scene: Scene,
    /// `None` if the queue has no timestamps.
    clock: Option<GpuClock>,
    average: Average,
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

    /// Has the GPU write the time into `query`, once all earlier commands have finished.
    ///
    /// # Safety
    /// `commands` must be recording, and the query must be reset by the time that this runs.
    unsafe fn write_timestamp(&self, commands: vk::CommandBuffer, query: u32) {
        if self.clock.is_some() {
            let queries = self.current_frame().queries;
            let stage = vk::PipelineStageFlags2::ALL_COMMANDS;
            // SAFETY: the caller meets the conditions, and the queue has timestamps.
            unsafe { self.gpu.device.cmd_write_timestamp2(commands, stage, queries, query) };
        }
    }

    /// How long each pass took in the last frame that used this slot, if that is known.
    ///
    /// # Safety
    /// That frame must have finished. Until then, the pool may hold an older frame's timestamps.
    unsafe fn read_pass_times(&self) -> Result<Option<PassTimes>> {
        let Some(clock) = self.clock else { return Ok(None) };
        // Before a slot's first submit, its queries have never been reset, and must not be read.
        if self.frame_number < self.frames.len() as u64 {
            return Ok(None);
        }

        let queries = self.current_frame().queries;
        let mut ticks = [0_u64; QUERY_COUNT as usize];
        // There is no `WAIT` here. The fence wait has already done all the waiting that is needed.
        let flags = vk::QueryResultFlags::TYPE_64;
        // SAFETY: a finished frame has reset these queries, and `ticks` has room for them all.
        match unsafe { self.gpu.device.get_query_pool_results(queries, 0, &mut ticks, flags) } {
            Err(vk::Result::NOT_READY) => return Ok(None),
            result => result.context("reading the timestamps")?,
        }

        let [frame_start, scene_end, overlay_end] = ticks;
        match (clock.elapsed_ms(frame_start, scene_end), clock.elapsed_ms(scene_end, overlay_end)) {
            (Some(scene_ms), Some(overlay_ms)) => Ok(Some(PassTimes { scene_ms, overlay_ms })),
            _ => Ok(None),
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
        // Handles start null and are filled in, so that `Drop` can clean up after any failure.
        let mut this = Self {
            gpu: gpu.clone(),
            render_finished: PerImage::default(),
            frames: Vec::new(),
            frame_number: 0,
            clock: find_clock(gpu),
            average: Average::default(),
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
                queries: vk::QueryPool::null(),
                fence: vk::Fence::null(),
                image_available: vk::Semaphore::null(),
            });
            data.pool = create_pool(gpu, &name("pool"))?;
            data.scene_commands = allocate_commands(gpu, data.pool, &name("scene commands"))?;
            data.overlay_commands = allocate_commands(gpu, data.pool, &name("overlay commands"))?;
            data.queries = create_query_pool(gpu, &name("queries"))?;
            data.fence = create_fence(gpu, &name("fence"))?;
            data.image_available = create_semaphore(gpu, &name("image_available"))?;
        }
        Ok(this)
    }

    fn draw(&mut self, frame: &mut Frame) -> Result<Next> {
        let device = &self.gpu.device;
        let &FrameData { pool, fence, image_available, ref uniforms, .. } = self.current_frame();
        let &FrameData { scene_commands, overlay_commands, queries, .. } = self.current_frame();

        // 1. Wait until the GPU has finished the last frame that used these objects.
        // SAFETY: the fence is live. Either it is signalled, or a submit will signal it.
        unsafe { device.wait_for_fences(&[fence], true, FENCE_TIMEOUT) }
            .with_context(|| format!("waiting for the fence in frame {}", self.frame_number))?;
        // SAFETY: the fence proves that this slot's last frame has finished.
        let pass_times = unsafe { self.read_pass_times() }?;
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
            // A query must be reset before each write, even the first.
            device.cmd_reset_query_pool(scene_commands, queries, 0, QUERY_COUNT);
            self.write_timestamp(scene_commands, FRAME_START);
            frame.record_scene(scene_commands, &self.scene, uniforms, &self.depth, &canvas);
            self.write_timestamp(scene_commands, SCENE_END);
            device.end_command_buffer(scene_commands)?;
            device.begin_command_buffer(overlay_commands, &once)?;
            frame.record_overlay(overlay_commands, &canvas);
            self.write_timestamp(overlay_commands, OVERLAY_END);
            device.end_command_buffer(overlay_commands)?;
        }
        frame.mark(Step::Record);

        // 4. Submit. This only queues the work; the fence will say when it is done.
        let waits = [vk::SemaphoreSubmitInfo::default()
            .semaphore(image_available)
            // Hold back the first timestamp too, or the scene's time would include this wait.
            .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)];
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

        if let Some(times) = pass_times {
            self.average.add(times);
            frame.set_caption(format_args!("{}", self.average));
        } else if self.clock.is_none() {
            frame.set_caption(format_args!("This queue has no timestamps"));
        }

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
                device.destroy_query_pool(data.queries, None);
            }
        }
    }
}

fn find_clock(gpu: &Gpu) -> Option<GpuClock> {
    let physical_device = gpu.physical_device();
    // SAFETY: a query of a live device.
    let families =
        unsafe { gpu.instance().get_physical_device_queue_family_properties(physical_device) };
    let valid_bits = families[gpu.queue_family as usize].timestamp_valid_bits;
    GpuClock::new(valid_bits, gpu.limits().timestamp_period)
}

fn create_query_pool(gpu: &Gpu, name: &str) -> Result<vk::QueryPool> {
    let info = vk::QueryPoolCreateInfo::default()
        .query_type(vk::QueryType::TIMESTAMP)
        .query_count(QUERY_COUNT);
    // SAFETY: the device is live, and so is the new pool.
    unsafe { Ok(gpu.named(gpu.device.create_query_pool(&info, None)?, name)) }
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
