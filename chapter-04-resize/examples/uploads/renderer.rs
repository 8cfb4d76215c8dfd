//! Chapter 4, varied: each frame uploads new geometry, through an arena in its slot.

#[path = "retired.rs"]
mod retired;
#[path = "trails.rs"]
mod trails;

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;
use common::{Acquired, PerImage, Presented, Swapchain, Target};
use common::{Buffer, DepthImage, Scene, UniformBuffer};
use common::{FENCE_TIMEOUT, Frame, Gpu, Lesson, Next, Step};
use retired::Retired;
use trails::{Trails, Vertex};

/// How many frames may be under way at once. Each has a slot: its own set of per-frame objects.
const MAX_FRAMES_IN_FLIGHT: usize = 2;

/// An arena's first size. It is far too small on purpose, so that you can see the arena grow.
const FIRST_ARENA_BYTES: usize = 4096;

/// A buffer for data that lasts one frame. Each upload goes after the previous upload.
struct Arena {
    buffer: Buffer,
    /// How many bytes of `buffer` this frame has filled.
    used: usize,
    name: String,
}

impl Arena {
    fn new(gpu: &Rc<Gpu>, name: String) -> Result<Self> {
        let buffer = create_arena_buffer(gpu, &name, FIRST_ARENA_BYTES)?;
        Ok(Self { buffer, used: 0, name })
    }

    /// Copies `vertices` into the arena. Returns the buffer and the offset to bind.
    fn upload(
        &mut self,
        gpu: &Rc<Gpu>,
        vertices: &[Vertex],
        retired: &mut Retired,
    ) -> Result<(vk::Buffer, u64)> {
        // Vertices need only 4 bytes. This alignment also suits uniform and storage data.
        let limits = gpu.limits();
        let alignment = limits.min_uniform_buffer_offset_alignment;
        let alignment = alignment.max(limits.min_storage_buffer_offset_alignment).max(4);
        let mut offset = self.used.next_multiple_of(alignment as usize);
        let bytes = size_of_val(vertices);

        if offset + bytes > self.buffer.size() {
            // Doubling the size keeps growth rare. The arena never shrinks.
            let size = (offset + bytes).next_power_of_two();
            let larger = create_arena_buffer(gpu, &self.name, size)?;
            // Draws that we have already recorded point into the full buffer, so it must live on.
            retired.push(std::mem::replace(&mut self.buffer, larger));
            offset = 0;
        }
        // SAFETY: no draw uses the bytes after `used`, which goes back to 0 only after the fence.
        unsafe { self.buffer.write(offset, vertices) };
        self.used = offset + bytes;
        Ok((self.buffer.handle(), offset as u64))
    }
}

/// Everything that one slot owns. When the fence signals, the CPU may reuse it all.
struct FrameData {
    pool: vk::CommandPool,
    scene_commands: vk::CommandBuffer,
    overlay_commands: vk::CommandBuffer,
    uniforms: UniformBuffer,
    arena: Arena,
    fence: vk::Fence,
    image_available: vk::Semaphore,
}

pub struct Renderer {
    gpu: Rc<Gpu>,
    scene: Scene,
    trails: Trails,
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
    fn current_frame(frames: &mut [FrameData], frame_number: u64) -> &mut FrameData {
        &mut frames[(frame_number % frames.len() as u64) as usize]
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
            retired: Retired::default(),
            frame_number: 0,
            trails: Trails::new(gpu, swapchain.format(), depth.format())?,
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
                arena: Arena::new(gpu, name("arena"))?,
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
        let slots = self.frames.len() as u64;
        let data = Self::current_frame(&mut self.frames, self.frame_number);
        let FrameData { pool, fence, image_available, ref uniforms, .. } = *data;
        let FrameData { scene_commands, overlay_commands, .. } = *data;

        // 1. Wait until the GPU has finished the last frame that used these objects.
        // SAFETY: the fence is live. Either it is signalled, or a submit will signal it.
        unsafe { device.wait_for_fences(&[fence], true, FENCE_TIMEOUT) }
            .with_context(|| format!("waiting for the fence in frame {}", self.frame_number))?;
        frame.mark(Step::FenceWait);

        // That frame was the last to read this arena, so we can fill it from the start again.
        data.arena.used = 0;
        // This frame will be submit `frame_number + 1`. The fence was for this slot's last submit.
        let finished_submit = (self.frame_number + 1).saturating_sub(slots);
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

            // Upload and draw one trail at a time, as a UI does with its windows.
            let mut uploaded = Ok(());
            frame.record_pass(scene_commands, &canvas, Some(&self.depth), || {
                let camera = frame.camera(&canvas).view_projection();
                self.trails.pipeline.bind(scene_commands, &camera.to_cols_array());
                uploaded = (1..self.scene.object_count()).try_for_each(|object| {
                    let vertices = self.trails.vertices(&self.scene, object, frame.seconds());
                    let (buffer, offset) =
                        data.arena.upload(&self.gpu, vertices, &mut self.retired)?;
                    device.cmd_bind_vertex_buffers(scene_commands, 0, &[buffer], &[offset]);
                    device.cmd_draw(scene_commands, vertices.len() as u32, 1, 0, 0);
                    anyhow::Ok(())
                });
            });
            uploaded?;
            let (used, size) = (data.arena.used, data.arena.buffer.size());
            frame.set_caption(format_args!(
                "Arena: {used} of {size} bytes used. It began with {FIRST_ARENA_BYTES}"
            ));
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

fn create_arena_buffer(gpu: &Rc<Gpu>, name: &str, size: usize) -> Result<Buffer> {
    use vk::BufferUsageFlags as Usage;
    let usage = Usage::VERTEX_BUFFER | Usage::UNIFORM_BUFFER | Usage::STORAGE_BUFFER;
    Buffer::new(gpu, name, size, usage)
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
