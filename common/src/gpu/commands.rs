//! Small pieces of command recording that the scene, the overlay and the instruments share.

use anyhow::{Context, Result};
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stage};

use super::Gpu;

pub(crate) const COLOUR: vk::ImageSubresourceRange = whole(vk::ImageAspectFlags::COLOR);
pub(crate) const DEPTH: vk::ImageSubresourceRange = whole(vk::ImageAspectFlags::DEPTH);

const fn whole(aspect_mask: vk::ImageAspectFlags) -> vk::ImageSubresourceRange {
    let (base_mip_level, base_array_layer) = (0, 0);
    vk::ImageSubresourceRange {
        aspect_mask,
        base_mip_level,
        level_count: 1,
        base_array_layer,
        layer_count: 1,
    }
}

/// One swapchain image, as something to draw on.
#[derive(Clone, Copy)]
pub struct Canvas {
    pub(crate) image: vk::Image,
    pub(crate) view: vk::ImageView,
    pub(crate) format: vk::Format,
    pub(crate) extent: vk::Extent2D,
    /// The layout that its swapchain wants it back in.
    pub(crate) final_layout: vk::ImageLayout,
}

/// One side of a barrier: which stages, and which of their memory accesses.
pub(crate) type Scope = (Stage, Access);

pub(crate) const COLOUR_WRITE: Scope =
    (Stage::COLOR_ATTACHMENT_OUTPUT, Access::COLOR_ATTACHMENT_WRITE);

pub(crate) fn transition(
    image: vk::Image,
    range: vk::ImageSubresourceRange,
    (old_layout, before): (vk::ImageLayout, Scope),
    (new_layout, after): (vk::ImageLayout, Scope),
) -> vk::ImageMemoryBarrier2<'static> {
    vk::ImageMemoryBarrier2::default()
        .image(image)
        .subresource_range(range)
        .old_layout(old_layout)
        .new_layout(new_layout)
        .src_stage_mask(before.0)
        .src_access_mask(before.1)
        .dst_stage_mask(after.0)
        .dst_access_mask(after.1)
        .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
        .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
}

/// A command buffer that is being recorded.
///
/// Its methods are safe because [`Recorder::new`] takes on their conditions.
#[derive(Clone, Copy)]
pub(crate) struct Recorder<'a> {
    pub device: &'a ash::Device,
    pub commands: vk::CommandBuffer,
}

impl<'a> Recorder<'a> {
    /// # Safety
    /// `commands` must be recording, outside rendering, and whatever is recorded into it must
    /// stay alive until the GPU has finished with it.
    pub unsafe fn new(gpu: &'a Gpu, commands: vk::CommandBuffer) -> Self {
        Self { device: &gpu.device, commands }
    }

    pub fn image_barriers(self, barriers: &[vk::ImageMemoryBarrier2<'_>]) {
        let info = vk::DependencyInfo::default().image_memory_barriers(barriers);
        // SAFETY: see `new`.
        unsafe { self.device.cmd_pipeline_barrier2(self.commands, &info) };
    }

    pub fn memory_barrier(self, before: Scope, after: Scope) {
        let barriers = [vk::MemoryBarrier2::default()
            .src_stage_mask(before.0)
            .src_access_mask(before.1)
            .dst_stage_mask(after.0)
            .dst_access_mask(after.1)];
        let info = vk::DependencyInfo::default().memory_barriers(&barriers);
        // SAFETY: see `new`.
        unsafe { self.device.cmd_pipeline_barrier2(self.commands, &info) };
    }

    /// A fence alone does not make the GPU's copies visible to the host.
    pub fn show_copies_to_host(self) {
        self.memory_barrier(
            (Stage::TRANSFER, Access::TRANSFER_WRITE),
            (Stage::HOST, Access::HOST_READ),
        );
    }

    /// Records `draw` inside a pass over `area` of the canvas, which is first cleared to `colour`.
    pub fn render(
        self,
        canvas: &Canvas,
        area: vk::Rect2D,
        colour: [f32; 3],
        depth: Option<&vk::RenderingAttachmentInfo<'_>>,
        draw: impl FnOnce(),
    ) {
        let [r, g, b] =
            if super::encodes_srgb(canvas.format) { colour } else { colour.map(encode_srgb) };
        let attachments = [vk::RenderingAttachmentInfo::default()
            .image_view(canvas.view)
            .image_layout(vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .store_op(vk::AttachmentStoreOp::STORE)
            .clear_value(vk::ClearValue {
                color: vk::ClearColorValue { float32: [r, g, b, 1.0] },
            })];
        let mut info = vk::RenderingInfo::default()
            .render_area(area)
            .layer_count(1)
            .color_attachments(&attachments);
        if let Some(depth) = depth {
            info = info.depth_attachment(depth);
        }
        let (width, height) = (canvas.extent.width as f32, canvas.extent.height as f32);
        let viewport = vk::Viewport::default().width(width).height(height).max_depth(1.0);
        // SAFETY: see `new`. The pass is ended again before this returns.
        unsafe {
            self.device.cmd_begin_rendering(self.commands, &info);
            self.device.cmd_set_viewport(self.commands, 0, &[viewport]);
            self.device.cmd_set_scissor(self.commands, 0, &[area]);
            draw();
            self.device.cmd_end_rendering(self.commands);
        }
    }
}

/// The twin of `encode_srgb` in the shaders, for clear colours.
fn encode_srgb(linear: f32) -> f32 {
    if linear <= 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
}

/// Records, submits and waits: for start-up and shutdown, never for a frame.
pub(crate) fn run_once(
    gpu: &Gpu,
    what: &'static str,
    record: impl FnOnce(Recorder<'_>),
) -> Result<()> {
    let device = &gpu.device;
    let pool_info = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.queue_family);
    // SAFETY: the pool and its buffer are private to this function, and the queue is idle before
    // the pool is destroyed or anything that `record` borrowed can go away.
    unsafe {
        let pool = device.create_command_pool(&pool_info, None).context(what)?;
        let run = || {
            let info =
                vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
            let commands = device.allocate_command_buffers(&info)?[0];
            device.begin_command_buffer(commands, &vk::CommandBufferBeginInfo::default())?;
            record(Recorder::new(gpu, commands));
            device.end_command_buffer(commands)?;
            let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(commands)];
            let submit = vk::SubmitInfo2::default().command_buffer_infos(&buffers);
            device.queue_submit2(gpu.queue, &[submit], vk::Fence::null())?;
            device.queue_wait_idle(gpu.queue)
        };
        let result = run();
        device.destroy_command_pool(pool, None);
        result.context(what)
    }
}
