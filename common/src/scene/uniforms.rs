//! The uniform buffer that tells the GPU where everything is.

use anyhow::Result;
use ash::vk;
use bytemuck::{Pod, Zeroable};
use glam::{Mat4, Vec3, Vec4, vec3, vec4};

use super::motion::{Camera, EYE, PICTURE_FRAMES, model_matrix};
use crate::gpu::{Buffer, BufferSet, SetLayout};

/// What is drawn, in order: the ball, its shadow, the picture frames, their shadows, the floor.
pub(super) const INSTANCES: u32 = 2 + 2 * PICTURE_FRAMES + 1;

const FLOOR_HEIGHT: f32 = -2.1;
const LIGHT: Vec3 = vec3(-0.25, 1.0, 0.3);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Object {
    model: Mat4,
    colour: Vec4,
}

/// Mirrors `Uniforms` in `shaders/scene.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Uniforms {
    /// The number of the frame that wrote these values. The instruments expect it first.
    frame_number: [u32; 4],
    view_projection: Mat4,
    light: Vec4,
    halfway: Vec4,
    objects: [Object; INSTANCES as usize],
}

impl Uniforms {
    fn at(seconds: f64, extent: vk::Extent2D, frame_number: u32) -> Self {
        // Flattens an object onto the floor along the light.
        let shadow = Mat4::from_translation(Vec3::Y * (FLOOR_HEIGHT + 0.02))
            * Mat4::from_cols(Vec4::X, vec4(-LIGHT.x, 0.0, -LIGHT.z, 0.0), Vec4::Z, Vec4::W)
            * Mat4::from_translation(Vec3::Y * -FLOOR_HEIGHT);
        let mut objects = [Object::zeroed(); INSTANCES as usize];
        let mut place = |index: u32, shadow_index: u32, model: Mat4, colour: Vec3| {
            objects[index as usize] = Object { model, colour: colour.extend(1.0) };
            objects[shadow_index as usize] =
                Object { model: shadow * model, colour: vec4(0.014, 0.018, 0.04, 0.0) };
        };
        place(0, 1, model_matrix(0, seconds), vec3(1.0, 0.36, 0.05));
        for index in 0..PICTURE_FRAMES {
            let share = index as f32 / PICTURE_FRAMES as f32;
            let colour = vec3(0.08, 0.85, 1.0).lerp(vec3(0.6, 0.3, 1.0), (2.0 * share - 1.0).abs());
            place(2 + index, 2 + PICTURE_FRAMES + index, model_matrix(1 + index, seconds), colour);
        }
        objects[INSTANCES as usize - 1] = Object {
            model: Mat4::from_translation(Vec3::Y * FLOOR_HEIGHT)
                * Mat4::from_scale(Vec3::splat(5.4)),
            colour: vec4(0.035, 0.046, 0.095, 0.0),
        };

        let light = LIGHT.normalize().lerp(EYE.normalize(), 0.3).normalize();
        Self {
            frame_number: [frame_number, 0, 0, 0],
            view_projection: Camera::new(extent).view_projection(),
            light: light.extend(0.0),
            halfway: (light + EYE.normalize()).normalize().extend(0.0),
            objects,
        }
    }
}

/// One frame's camera and object positions, with the descriptor set that points to them.
///
/// The CPU rewrites it for every frame, so each frame in flight needs its own.
pub struct UniformBuffer(pub(super) BufferSet);

impl UniformBuffer {
    pub(super) fn with_layout(layout: &SetLayout, name: &str) -> Result<Self> {
        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER | vk::BufferUsageFlags::TRANSFER_SRC;
        let buffer = Buffer::new(&layout.gpu, name, size_of::<Uniforms>(), usage)?;
        Ok(Self(BufferSet::new(layout, buffer)?))
    }

    /// # Safety
    /// No frame that reads this buffer may still be in flight.
    pub(crate) unsafe fn write(&self, seconds: f64, extent: vk::Extent2D, frame_number: u32) {
        // SAFETY: the caller keeps the GPU away.
        unsafe { self.0.buffer.write(0, &[Uniforms::at(seconds, extent, frame_number)]) };
    }

    /// The buffer, whose first four bytes are the frame's number.
    pub(crate) fn handle(&self) -> vk::Buffer {
        self.0.buffer.handle
    }
}
