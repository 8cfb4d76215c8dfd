//! One frame, from top to bottom: wait, acquire, record, submit, present.

use std::{rc::Rc, slice::from_ref, time::Instant};

use anyhow::{Context, Result};
use ash::vk::{self, AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stage};

use crate::gpu::{Gpu, Instance};
use crate::swapchain::{Swapchain, query_surface};
use crate::{frame_data::FrameData, memory::Buffer, pipeline::Pipeline, scene};

/// How many frames may be under way at once. Each has a slot: a `FrameData` of its own.
const MAX_FRAMES_IN_FLIGHT: usize = 2;
/// In nanoseconds. A hidden window may get no image for hours, and must still handle events.
const TIMEOUT: u64 = 100_000_000;

pub struct Renderer {
    pub gpu: Rc<Gpu>,
    frames: Vec<FrameData>,
    /// How many frames have been submitted. This number picks the slot.
    pub frame_number: usize,
    /// `None` while the window has no area.
    swapchain: Option<Swapchain>,
    pub is_out_of_date: bool,
    /// The image that `draw` has submitted and `present` has not yet presented.
    drawn_image: Option<u32>,
    pub last_present_failed: bool,
    pipeline: Pipeline,
    mesh: Buffer,
    start: Instant,
}

impl Renderer {
    pub fn new(window: winit::window::Window) -> Result<Self> {
        let gpu = Gpu::new(Instance::new(window)?)?;
        let pipeline = Pipeline::new(&gpu, query_surface(&gpu)?.2.format)?;
        let new_slot = |_| FrameData::new(&gpu, pipeline.set_layout.raw);
        Ok(Self {
            frames: (0..MAX_FRAMES_IN_FLIGHT).map(new_slot).collect::<Result<_>>()?,
            frame_number: 0,
            swapchain: None,
            is_out_of_date: true,
            drawn_image: None,
            last_present_failed: false,
            pipeline,
            mesh: scene::ring(&gpu, 48)?,
            start: Instant::now(),
            gpu,
        })
    }

    /// Records and submits a frame. Gives `false` if that is not possible just now.
    pub fn draw(&mut self) -> Result<bool> {
        if self.is_out_of_date {
            self.rebuild_swapchain().context("creating the swapchain")?;
        }
        let Some(swapchain) = &self.swapchain else { return Ok(false) };
        let Gpu { device, swapchain_api: api, queues: [queue, _], .. } = &*self.gpu;
        let slot = self.frame_number % MAX_FRAMES_IN_FLIGHT;
        let (frame, fence) = (&self.frames[slot], self.frames[slot].fence.raw);

        // 1. Wait until the GPU has finished the last frame that used this slot.
        // SAFETY: the fence is either signalled or part of a submit.
        match unsafe { device.wait_for_fences(&[fence], true, TIMEOUT) } {
            Err(vk::Result::TIMEOUT) => return Ok(false),
            result => result.context("waiting for the fence")?,
        }
        drop(frame.deletion_queue.take());

        // 2. Acquire an image. It may still be on screen; `image_available` signals when it is free.
        let (semaphore, none) = (frame.image_available.raw, vk::Fence::null());
        // SAFETY: the fence proves that the last wait on `image_available` is over.
        let result = unsafe { api.acquire_next_image(swapchain.handle, TIMEOUT, semaphore, none) };
        self.is_out_of_date = result == Err(vk::Result::ERROR_OUT_OF_DATE_KHR);
        let index = match result {
            // SUBOPTIMAL is a success too: the semaphore will signal, so the frame must go on.
            Ok((index, _is_suboptimal)) => index as usize,
            Err(vk::Result::TIMEOUT | vk::Result::ERROR_OUT_OF_DATE_KHR) => return Ok(false),
            Err(error) => return Err(error).context("acquiring an image"),
        };

        // 3. Reset and record. Reset no earlier: after a return above, no submit signals the fence.
        // SAFETY: the fence proves that the GPU has finished with everything in this slot.
        let recorded = unsafe {
            device.reset_fences(&[fence])?;
            self.record(frame, swapchain, index)
        };

        // 4. Submit. This only queues the work; the fence will say when it is done.
        let at = |stage| vk::SemaphoreSubmitInfo::default().stage_mask(stage);
        let waits = [at(Stage::COLOR_ATTACHMENT_OUTPUT).semaphore(frame.image_available.raw)];
        let signals = [at(Stage::ALL_COMMANDS).semaphore(swapchain.render_finished[index].raw)];
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(frame.commands)];
        let submit = vk::SubmitInfo2::default()
            .wait_semaphore_infos(&waits)
            // Even if recording failed, a submit must wait on `image_available` before we exit.
            .command_buffer_infos(if recorded.is_ok() { &buffers } else { &[] })
            .signal_semaphore_infos(&signals);
        // SAFETY: once `image_available` signals, no earlier present uses `render_finished`.
        unsafe { device.queue_submit2(*queue, &[submit], fence) }.context("submitting")?;
        self.frame_number += 1;
        self.drawn_image = Some(index as u32);
        recorded.context("recording").map(|()| true)
    }

    /// Step 3 in full. The caller must have waited for the fence of `frame`.
    unsafe fn record(&self, frame: &FrameData, swapchain: &Swapchain, index: usize) -> Result<()> {
        let (device, cmd, extent) = (&self.gpu.device, frame.commands, swapchain.extent);
        let (colour, depth) = (&swapchain.images[index], &swapchain.depth);
        // Each use of an image is a layout, stages and accesses. A barrier separates two uses.
        let (output, attachment) = (Stage::COLOR_ATTACHMENT_OUTPUT, Layout::ATTACHMENT_OPTIMAL);
        let acquired = (Layout::UNDEFINED, output, Access::NONE); // The submit waits at `output`.
        let drawing = (attachment, output, Access::COLOR_ATTACHMENT_WRITE);
        let presentable = (Layout::PRESENT_SRC_KHR, Stage::NONE, Access::NONE);
        // All frames share the depth image, so each waits for the depth writes of the one before.
        let tests = Stage::EARLY_FRAGMENT_TESTS | Stage::LATE_FRAGMENT_TESTS;
        let write = Access::DEPTH_STENCIL_ATTACHMENT_WRITE;
        let last_frame = (Layout::UNDEFINED, tests, write);
        let testing = (attachment, tests, write | Access::DEPTH_STENCIL_ATTACHMENT_READ);

        let mut colours = [colour.attachment().store_op(vk::AttachmentStoreOp::STORE)];
        colours[0].clear_value.color.float32 = [0.0, 0.0, 0.0, 1.0];
        let mut z = depth.attachment().store_op(vk::AttachmentStoreOp::STORE);
        z.clear_value.depth_stencil.depth = 1.0;
        let pass = vk::RenderingInfo::default().color_attachments(&colours).depth_attachment(&z);
        let (width, height) = (extent.width as f32, extent.height as f32);
        let viewport = vk::Viewport { width, height, max_depth: 1.0, ..Default::default() };
        let once = vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT;
        let uniforms = scene::uniforms(self.start.elapsed().as_secs_f32(), width / height);

        // SAFETY: the GPU has finished with this slot, and the buffer has room for `Uniforms`.
        unsafe {
            frame.uniforms.mapped.cast::<scene::Uniforms>().write(uniforms);
            device.reset_command_pool(frame.pool.raw, vk::CommandPoolResetFlags::empty())?;
            device.begin_command_buffer(cmd, &vk::CommandBufferBeginInfo::default().flags(once))?;
            colour.barrier(device, cmd, acquired, drawing);
            depth.barrier(device, cmd, last_frame, testing);
            device.cmd_begin_rendering(cmd, &pass.render_area(extent.into()).layer_count(1));
            device.cmd_set_viewport(cmd, 0, &[viewport]);
            device.cmd_set_scissor(cmd, 0, &[extent.into()]);

            // YOUR DRAWING
            let (graphics, layout) = (vk::PipelineBindPoint::GRAPHICS, self.pipeline.layout.raw);
            device.cmd_bind_pipeline(cmd, graphics, self.pipeline.handle.raw);
            device.cmd_bind_descriptor_sets(cmd, graphics, layout, 0, &[frame.descriptor_set], &[]);
            device.cmd_bind_vertex_buffers(cmd, 0, &[self.mesh.handle.raw], &[0]);
            device.cmd_draw(cmd, (self.mesh.size / size_of::<scene::Vertex>()) as u32, 1, 0, 0);

            device.cmd_end_rendering(cmd);
            colour.barrier(device, cmd, drawing, presentable);
            Ok(device.end_command_buffer(cmd)?)
        }
    }

    /// 5. Present what `draw` submitted. The display waits for `render_finished`; the CPU does not.
    pub fn present(&mut self) -> Result<()> {
        let Some(index) = self.drawn_image.take() else { return Ok(()) };
        let Some(swapchain) = &self.swapchain else { return Ok(()) };
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(from_ref(&swapchain.render_finished[index as usize].raw))
            .swapchains(from_ref(&swapchain.handle))
            .image_indices(from_ref(&index));
        // On Wayland, this holds back the next RedrawRequested until the compositor wants a frame.
        self.gpu.instance.window.pre_present_notify();
        // SAFETY: the image is acquired, and a submit signals its `render_finished`.
        let result = unsafe { self.gpu.swapchain_api.queue_present(self.gpu.queues[1], &info) };
        self.last_present_failed = result.is_err();
        self.is_out_of_date |= match result {
            // Some drivers say SUBOPTIMAL for ever, so rebuild only if the size has changed.
            Ok(is_suboptimal) => is_suboptimal && query_surface(&self.gpu)?.1 != swapchain.extent,
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => true,
            Err(error) => return Err(error).context("presenting"),
        };
        Ok(())
    }

    fn rebuild_swapchain(&mut self) -> Result<()> {
        // SAFETY: one thread uses the queues. Frames and presents may still use the old images.
        unsafe { self.gpu.device.device_wait_idle() }?;
        // Creation can fail during a resize. That retires the old one too, so retry without it.
        let first_try = Swapchain::new(&self.gpu, self.swapchain.take());
        self.swapchain = first_try.or_else(|_| Swapchain::new(&self.gpu, None))?;
        self.is_out_of_date = self.swapchain.is_none();
        if let Some(new) = self.swapchain.as_ref().filter(|it| it.format != self.pipeline.format) {
            self.pipeline = Pipeline::new(&self.gpu, new.format)?;
        }
        Ok(())
    }

    /// Frames in flight still draw the old mesh. It goes on the deletion queue of the frame that
    /// was submitted last, because that frame's fence covers all earlier frames too.
    pub fn replace_mesh(&mut self, sides: usize) -> Result<()> {
        let old = std::mem::replace(&mut self.mesh, scene::ring(&self.gpu, sides)?);
        let last_slot = (self.frame_number + MAX_FRAMES_IN_FLIGHT - 1) % MAX_FRAMES_IN_FLIGHT;
        self.frames[last_slot].deletion_queue.get_mut().push(Box::new(old));
        Ok(())
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        // SAFETY: one thread uses the queues. Rust drops the fields after this wait.
        let _ = unsafe { self.gpu.device.device_wait_idle() };
    }
}
