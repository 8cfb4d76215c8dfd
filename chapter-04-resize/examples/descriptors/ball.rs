//! What `descriptors` draws: the ball as a numbered pool ball. This file is not the lesson.

use std::rc::Rc;

use anyhow::Result;
use ash::vk;
use common::glam::{Vec2, vec2};
use common::{Camera, Gpu, Pipeline, Scene};

const SIDE: usize = 256;
pub const TEXTURE_EXTENT: vk::Extent2D = vk::Extent2D { width: SIDE as u32, height: SIDE as u32 };
pub const TEXTURE_FORMAT: vk::Format = vk::Format::R8G8B8A8_SRGB;
pub const TEXTURE_BYTES: usize = 4 * SIDE * SIDE;

const IVORY: [u8; 4] = [250, 245, 230, 255];
const INK: [u8; 4] = [20, 20, 25, 255];

/// The colour of each ball from 1 to 7, and the corners of the line that writes its number.
const BALLS: [([u8; 4], &[[i8; 2]]); 7] = [
    ([250, 200, 30, 255], &[[-8, -14], [2, -24], [2, 24]]),
    ([40, 90, 235, 255], &[[-13, -24], [13, -24], [13, 0], [-13, 0], [-13, 24], [13, 24]]),
    ([230, 40, 40, 255], &[[-13, -24], [13, -24], [-2, -2], [13, -2], [13, 24], [-13, 24]]),
    ([140, 60, 200, 255], &[[8, 24], [8, -24], [-16, 10], [16, 10]]),
    ([250, 125, 25, 255], &[[13, -24], [-13, -24], [-13, 0], [13, 0], [13, 24], [-13, 24]]),
    ([25, 160, 85, 255], &[[11, -24], [-13, -24], [-13, 24], [13, 24], [13, 0], [-13, 0]]),
    ([150, 45, 45, 255], &[[-14, -24], [14, -24], [-4, 24]]),
];

/// The ball's number, from 1 to 7. It changes every half second.
pub fn number_at(seconds: f64) -> usize {
    1 + (2.0 * seconds) as usize % BALLS.len()
}

/// The pixels of the texture for this number. A game would load them from a file.
pub fn paint(number: usize) -> Vec<[u8; 4]> {
    let (colour, corners) = BALLS[number - 1];
    let is_near = |point: Vec2, line: &[[i8; 2]]| {
        let [from, to] = [line[0], line[1]].map(|[x, y]| vec2(x.into(), y.into()));
        let along = ((point - from).dot(to - from) / from.distance_squared(to)).clamp(0.0, 1.0);
        point.distance_squared(from.lerp(to, along)) < 25.0
    };
    let mut pixels = vec![IVORY; SIDE * SIDE];
    for (y, row) in pixels.chunks_mut(SIDE).enumerate().take(SIDE - 44).skip(44) {
        row.fill(colour);
        for (x, pixel) in row.iter_mut().enumerate().take(SIDE - 76).skip(76) {
            let point = vec2(x as f32, y as f32) - 0.5 * SIDE as f32;
            if point.length_squared() < 50.0 * 50.0 {
                *pixel = if corners.windows(2).any(|it| is_near(point, it)) { INK } else { IVORY };
            }
        }
    }
    pixels
}

pub struct Ball {
    /// A set has one `SAMPLED_IMAGE`, at binding 0.
    pub set_layout: vk::DescriptorSetLayout,
    pipeline: Pipeline,
    gpu: Rc<Gpu>,
}

impl Ball {
    pub fn new(gpu: &Rc<Gpu>, color: vk::Format, depth: vk::Format) -> Result<Self> {
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(vk::DescriptorType::SAMPLED_IMAGE)
            .descriptor_count(1)
            .stage_flags(vk::ShaderStageFlags::FRAGMENT)];
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: the layout and the other choices match the shader. The scene has these formats.
        unsafe {
            let set_layout = gpu.device.create_descriptor_set_layout(&info, None)?;
            let pipeline = Pipeline::graphics("ball pipeline", common::wgsl!("ball.wgsl"), color)
                .vertex_attributes(&[vk::Format::R32G32B32_SFLOAT; 2])
                .set_layouts(&[set_layout])
                .push_constants(64)
                .depth_test(depth)
                .cull_back_faces()
                .build(gpu)
                .inspect_err(|_| gpu.device.destroy_descriptor_set_layout(set_layout, None))?;
            Ok(Self { set_layout, pipeline, gpu: gpu.clone() })
        }
    }

    /// Draws over the scene's ball, with the texture that `set` points to.
    ///
    /// # Safety
    /// `commands` must be inside a pass that has the scene's depth. The set, its texture, the scene
    /// and `self` must stay as they are until the GPU has finished these commands.
    pub unsafe fn record(
        &self,
        commands: vk::CommandBuffer,
        scene: &Scene,
        camera: Camera,
        set: vk::DescriptorSet,
    ) {
        let (point, layout) = (vk::PipelineBindPoint::GRAPHICS, self.pipeline.layout());
        let matrix = camera.view_projection() * scene.model_matrix(0, 0.0);
        // SAFETY: the caller meets the conditions.
        unsafe {
            self.pipeline.bind(commands, &matrix.to_cols_array());
            self.gpu.device.cmd_bind_descriptor_sets(commands, point, layout, 0, &[set], &[]);
            scene.record_object(commands, 0);
        }
    }
}

impl Drop for Ball {
    fn drop(&mut self) {
        // SAFETY: the renderer waits for the GPU before its fields are dropped.
        unsafe { self.gpu.device.destroy_descriptor_set_layout(self.set_layout, None) };
    }
}
