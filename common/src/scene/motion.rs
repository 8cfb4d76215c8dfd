//! Where the camera and the objects are at a given moment.

use std::f32::consts::TAU;

use ash::vk;
use glam::camera::rh::{proj::vulkan::perspective, view::look_at_mat4};
use glam::{Mat4, Quat, Vec3, vec3};

/// How many picture frames orbit the ball.
pub(super) const PICTURE_FRAMES: u32 = 12;
pub(super) const EYE: Vec3 = vec3(0.0, 4.2, 13.5);

/// The matrices that the scene is drawn with. In the world, Y is up and the ball is at the origin.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Camera {
    /// From the world to the eye.
    pub view: Mat4,
    /// From the eye to Vulkan's clip space: Y points down, and depth runs from 0 to 1.
    pub projection: Mat4,
}

impl Camera {
    pub(crate) fn new(extent: vk::Extent2D) -> Self {
        let aspect = extent.width as f32 / extent.height as f32;
        // A narrow window sees more above and below, so that the ring always fits across.
        let field_of_view = 2.0 * (0.3 * (1.3 / aspect).max(1.0)).atan();
        Self {
            view: look_at_mat4(EYE, vec3(0.0, -1.7, 0.0), Vec3::Y),
            projection: perspective(field_of_view, aspect, 6.0, 30.0),
        }
    }

    /// From the world to clip space.
    pub fn view_projection(&self) -> Mat4 {
        self.projection * self.view
    }
}

/// From an object's mesh to the world. Object 0 is the ball, and the picture frames follow.
pub(super) fn model_matrix(object: u32, seconds: f64) -> Mat4 {
    let Some(index) = object.checked_sub(1) else { return Mat4::from_scale(Vec3::splat(1.55)) };
    // Wrapped while still an f64, so that the motion stays smooth for days.
    let lap = (seconds / 16.0).fract() as f32;
    let angle = TAU * (index as f32 / PICTURE_FRAMES as f32 + lap);
    let orbit = Quat::from_rotation_z(0.16) * Quat::from_rotation_y(angle);
    let tumble =
        Quat::from_rotation_y(0.6 * (2.0 * angle).sin()) * Quat::from_rotation_z(angle + TAU * lap);
    Mat4::from_scale_rotation_translation(Vec3::splat(0.62), orbit * tumble, orbit * Vec3::Z * 3.7)
}
