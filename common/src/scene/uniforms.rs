//! Where everything is at a given moment, and the buffer that tells the GPU.

use std::f32::consts::TAU;

use anyhow::Result;
use ash::vk;
use bytemuck::{Pod, Zeroable};
use glam::camera::rh::{proj::vulkan::perspective, view::look_at_mat4};
use glam::{Mat4, Quat, Vec3, Vec4, vec3, vec4};

use super::Scene;
use crate::gpu::{Buffer, BufferSet};

/// The objects, in order: the ball, its shadow, the frames, their shadows, the floor.
pub(super) const FRAMES: u32 = 12;
pub(super) const OBJECTS: u32 = 2 + 2 * FRAMES + 1;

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
    /// The frame's number comes first, where the instruments expect it.
    stamp: [u32; 4],
    view_projection: Mat4,
    light: Vec4,
    halfway: Vec4,
    objects: [Object; OBJECTS as usize],
}

impl Uniforms {
    fn at(seconds: f64, extent: vk::Extent2D, stamp: u32) -> Self {
        let aspect = extent.width as f32 / extent.height as f32;
        // A narrow window sees more above and below, so that the ring always fits across.
        let field_of_view = 2.0 * (0.3 * (1.3 / aspect).max(1.0)).atan();
        let eye = vec3(0.0, 4.2, 13.5);
        let view = look_at_mat4(eye, vec3(0.0, -1.7, 0.0), Vec3::Y);

        // Flattens an object onto the floor along the light.
        let shadow = Mat4::from_translation(Vec3::Y * (FLOOR_HEIGHT + 0.02))
            * Mat4::from_cols(Vec4::X, vec4(-LIGHT.x, 0.0, -LIGHT.z, 0.0), Vec4::Z, Vec4::W)
            * Mat4::from_translation(Vec3::Y * -FLOOR_HEIGHT);
        let mut objects = [Object::zeroed(); OBJECTS as usize];
        let mut place = |index: u32, shadow_index: u32, model: Mat4, colour: Vec3| {
            objects[index as usize] = Object { model, colour: colour.extend(1.0) };
            objects[shadow_index as usize] =
                Object { model: shadow * model, colour: vec4(0.014, 0.018, 0.04, 0.0) };
        };
        place(0, 1, Mat4::from_scale(Vec3::splat(1.55)), vec3(1.0, 0.36, 0.05));
        // Wrapped while still an f64, so that the motion stays smooth for days.
        let lap = (seconds / 16.0).fract() as f32;
        for index in 0..FRAMES {
            let share = index as f32 / FRAMES as f32;
            let angle = TAU * (share + lap);
            let orbit = Quat::from_rotation_z(0.16) * Quat::from_rotation_y(angle);
            let tumble = Quat::from_rotation_y(0.6 * (2.0 * angle).sin())
                * Quat::from_rotation_z(angle + TAU * lap);
            let model = Mat4::from_scale_rotation_translation(
                Vec3::splat(0.62),
                orbit * tumble,
                orbit * Vec3::Z * 3.7,
            );
            let colour = vec3(0.08, 0.85, 1.0).lerp(vec3(0.6, 0.3, 1.0), (2.0 * share - 1.0).abs());
            place(2 + index, 2 + FRAMES + index, model, colour);
        }
        objects[OBJECTS as usize - 1] = Object {
            model: Mat4::from_translation(Vec3::Y * FLOOR_HEIGHT)
                * Mat4::from_scale(Vec3::splat(5.4)),
            colour: vec4(0.035, 0.046, 0.095, 0.0),
        };

        let light = LIGHT.normalize().lerp(eye.normalize(), 0.3).normalize();
        Self {
            stamp: [stamp, 0, 0, 0],
            view_projection: perspective(field_of_view, aspect, 6.0, 30.0) * view,
            light: light.extend(0.0),
            halfway: (light + eye.normalize()).normalize().extend(0.0),
            objects,
        }
    }
}

/// One frame's camera and object positions, with the descriptor set that points to them.
///
/// The CPU rewrites it for every frame, so each frame in flight needs its own.
pub struct UniformBuffer(pub(super) BufferSet);

impl UniformBuffer {
    /// `name` appears in validation messages.
    pub fn new(scene: &Scene, name: &str) -> Result<Self> {
        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER | vk::BufferUsageFlags::TRANSFER_SRC;
        let buffer = Buffer::new(&scene.layout.gpu, name, size_of::<Uniforms>(), usage)?;
        Ok(Self(BufferSet::new(&scene.layout, buffer)?))
    }

    /// # Safety
    /// No frame that reads this buffer may still be in flight.
    pub(crate) unsafe fn write(&self, seconds: f64, extent: vk::Extent2D, stamp: u32) {
        // SAFETY: the caller keeps the GPU away.
        unsafe { self.0.buffer.write(0, &[Uniforms::at(seconds, extent, stamp)]) };
    }

    /// The buffer, whose first four bytes are the stamp.
    pub(crate) fn handle(&self) -> vk::Buffer {
        self.0.buffer.handle
    }
}
