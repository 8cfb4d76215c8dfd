//! What is drawn: a ring of picture frames in flight around a ball.

mod depth;
pub(crate) mod load;
mod mesh;
mod uniforms;

use anyhow::Result;
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stage};

pub use depth::DepthImage;
pub use uniforms::UniformBuffer;

use crate::gpu::commands::{self, COLOUR_WRITE, Recorder};
use crate::gpu::{Buffer, Canvas, Graphics, Pipeline, SetLayout, spirv};
use crate::swapchain::Swapchain;
use mesh::Mesh;
use uniforms::{FRAMES, OBJECTS};

const SKY: [f32; 3] = [0.007, 0.009, 0.022];

/// The pipeline and the meshes. The GPU only reads them, so all frames share one `Scene`.
pub struct Scene {
    pipeline: Pipeline,
    layout: SetLayout,
    mesh: Mesh,
    vertices: Buffer,
    indices: Buffer,
}

impl Scene {
    /// It depends on the swapchain's format but not its size, so it outlives a resize.
    pub fn new(swapchain: &Swapchain) -> Result<Self> {
        let (gpu, mesh) = (swapchain.gpu(), Mesh::new());
        let layout =
            SetLayout::new(gpu, vk::DescriptorType::UNIFORM_BUFFER, vk::ShaderStageFlags::VERTEX)?;
        let wish = Graphics {
            name: "scene pipeline",
            spirv: spirv!("scene"),
            sets: &[layout.handle],
            attributes: &[(vk::Format::R32G32B32_SFLOAT, 12); 2],
            colour: swapchain.shape().format,
            depth: Some(depth::FORMAT),
        };
        Ok(Self {
            pipeline: Pipeline::graphics(gpu, &wish)?,
            vertices: Buffer::holding(
                gpu,
                "scene vertices",
                &mesh.vertices,
                vk::BufferUsageFlags::VERTEX_BUFFER,
            )?,
            indices: Buffer::holding(
                gpu,
                "scene indices",
                &mesh.indices,
                vk::BufferUsageFlags::INDEX_BUFFER,
            )?,
            layout,
            mesh,
        })
    }

    /// Makes both images ready to be drawn to.
    pub(crate) fn record_barriers(to: Recorder<'_>, canvas: &Canvas, depth: &DepthImage) {
        // The submit waits for `image_available` at this stage, so the transition does too.
        let before = (vk::ImageLayout::UNDEFINED, (Stage::COLOR_ATTACHMENT_OUTPUT, Access::NONE));
        let after = (vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL, COLOUR_WRITE);
        let colour = commands::transition(canvas.image, commands::COLOUR, before, after);
        to.image_barriers(&[colour, depth.barrier()]);
    }

    /// Draws all but the bottom `covered_rows` of the canvas.
    pub(crate) fn record(
        &self,
        to: Recorder<'_>,
        canvas: &Canvas,
        depth: &DepthImage,
        uniforms: &UniformBuffer,
        covered_rows: u32,
    ) {
        let (device, commands, point) = (to.device, to.commands, vk::PipelineBindPoint::GRAPHICS);
        // The floor comes last, so only the depth test keeps it from covering everything else.
        let draws = [
            (&self.mesh.ball, 0..2),
            (&self.mesh.frame, 2..2 + 2 * FRAMES),
            (&self.mesh.disc, OBJECTS - 1..OBJECTS),
        ];
        // SAFETY: `Recorder` vouches for the buffer, and each range lies within what is bound.
        let draw = || unsafe {
            device.cmd_bind_pipeline(commands, point, self.pipeline.handle);
            device.cmd_bind_descriptor_sets(
                commands,
                point,
                self.pipeline.layout,
                0,
                &[uniforms.0.set],
                &[],
            );
            device.cmd_bind_vertex_buffers(commands, 0, &[self.vertices.handle], &[0]);
            device.cmd_bind_index_buffer(commands, self.indices.handle, 0, vk::IndexType::UINT16);
            for (shape, objects) in draws {
                let (indices, instances) = (shape.len() as u32, objects.len() as u32);
                device.cmd_draw_indexed(
                    commands,
                    indices,
                    instances,
                    shape.start,
                    0,
                    objects.start,
                );
            }
        };
        let visible = vk::Extent2D { height: canvas.extent.height - covered_rows, ..canvas.extent };
        to.render(canvas, visible.into(), SKY, Some(&depth.attachment()), draw);
    }
}
