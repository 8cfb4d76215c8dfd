//! An indexed list of triangles in device-local memory.

use std::mem::offset_of;
use std::rc::Rc;

use anyhow::Result;
use ash::vk::{self, BufferUsageFlags as Usage};
use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};

use crate::buffer::Buffer;
use crate::pipeline::Attribute;
use crate::uploads::Uploads;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Vertex {
    pub position: Vec3,
    pub normal: Vec3,
    pub uv: Vec2,
}

impl Vertex {
    /// Must match `Vertex` in `shaders/mesh.wgsl`.
    pub const ATTRIBUTES: [Attribute; 3] = [
        Attribute { format: vk::Format::R32G32B32_SFLOAT, offset: offset_of!(Self, position) },
        Attribute { format: vk::Format::R32G32B32_SFLOAT, offset: offset_of!(Self, normal) },
        Attribute { format: vk::Format::R32G32_SFLOAT, offset: offset_of!(Self, uv) },
    ];
}

pub struct Mesh {
    vertices: Rc<Buffer>,
    indices: Rc<Buffer>,
    index_count: u32,
}

impl Mesh {
    /// The very next frame may draw the mesh.
    pub fn new(
        uploads: &mut Uploads,
        name: &str,
        vertices: &[Vertex],
        indices: &[u32],
    ) -> Result<Self> {
        Ok(Self {
            vertices: uploads.new_buffer(
                &format!("{name} vertices"),
                Usage::VERTEX_BUFFER,
                vertices,
            )?,
            indices: uploads.new_buffer(
                &format!("{name} indices"),
                Usage::INDEX_BUFFER,
                indices,
            )?,
            index_count: indices.len() as u32,
        })
    }

    /// # Safety
    /// `commands` must be in a pass, with a pipeline bound that takes [`Vertex`].
    pub unsafe fn draw(&self, device: &ash::Device, commands: vk::CommandBuffer) {
        // SAFETY: the caller meets the conditions.
        unsafe {
            device.cmd_bind_vertex_buffers(commands, 0, &[self.vertices.handle.raw], &[0]);
            device.cmd_bind_index_buffer(
                commands,
                self.indices.handle.raw,
                0,
                vk::IndexType::UINT32,
            );
            device.cmd_draw_indexed(commands, self.index_count, 1, 0, 0, 0);
        }
    }
}
