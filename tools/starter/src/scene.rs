//! Something to draw: a ring that spins in front of a camera.

use glam::camera::rh::{proj::vulkan::perspective, view::look_at_mat4};
use glam::{Mat4, Quat, Vec3};

use crate::{gpu::Gpu, memory::Buffer};

/// Must match `Uniforms` in `shaders/mesh.wgsl`.
#[repr(C)]
pub struct Uniforms {
    model: Mat4,
    view_projection: Mat4,
}

pub fn uniforms(seconds: f32, aspect: f32) -> Uniforms {
    let model = Mat4::from_rotation_y(seconds) * Mat4::from_rotation_x(-0.9);
    let view = look_at_mat4(4.0 * Vec3::Z, Vec3::ZERO, Vec3::Y);
    Uniforms { model, view_projection: perspective(0.9, aspect, 0.5, 50.0) * view }
}

pub type Vertex = [Vec3; 2]; // A position and a normal.

/// A list of triangles, which are anticlockwise when seen from outside.
pub fn ring(gpu: &std::rc::Rc<Gpu>, sides: usize) -> anyhow::Result<Buffer> {
    let angle = |step| std::f32::consts::TAU * step as f32 / sides as f32;
    let vertex = |along, around| {
        let turn = Quat::from_rotation_z(angle(along));
        let normal = Quat::from_rotation_y(angle(around)) * Vec3::X;
        [turn * (Vec3::X + 0.4 * normal), turn * normal]
    };
    let corners = [(0, 0), (1, 1), (1, 0), (0, 0), (0, 1), (1, 1)];
    let two_triangles = |n: usize| corners.map(|(i, j)| vertex(n / sides + i, n % sides + j));
    let vertices: Vec<Vertex> = (0..sides * sides).flat_map(two_triangles).collect();
    Buffer::new(gpu, ash::vk::BufferUsageFlags::VERTEX_BUFFER, bytemuck::cast_slice(&vertices))
}
