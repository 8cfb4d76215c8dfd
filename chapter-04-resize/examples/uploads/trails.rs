//! What `uploads` draws: a ribbon behind each picture frame. This file is not the lesson.

use std::rc::Rc;

use anyhow::Result;
use ash::vk;
use common::glam::{Vec3, vec3};
use common::{Gpu, Pipeline, Scene};

/// A position and a colour.
pub type Vertex = [f32; 6];

const MOST_SEGMENTS: usize = 48;
const SECONDS_PER_SEGMENT: f64 = 0.09;

pub struct Trails {
    pub pipeline: Pipeline,
    /// Kept from one call to the next, so that `vertices` does not allocate.
    vertices: Vec<Vertex>,
}

impl Trails {
    pub fn new(gpu: &Rc<Gpu>, color: vk::Format, depth: vk::Format) -> Result<Self> {
        let pipeline = Pipeline::graphics("trails pipeline", common::wgsl!("trails.wgsl"), color)
            .vertex_attributes(&[vk::Format::R32G32B32_SFLOAT; 2])
            .push_constants(64)
            .depth_test(depth);
        // SAFETY: these choices match the shader, and the scene draws with the same formats.
        let pipeline = unsafe { pipeline.build(gpu) }?;
        Ok(Self { pipeline, vertices: Vec::with_capacity(6 * MOST_SEGMENTS) })
    }

    /// Triangles along the path that one corner of `object` has taken.
    ///
    /// The trail stretches and shrinks, so the number of vertices changes from frame to frame.
    pub fn vertices(&mut self, scene: &Scene, object: u32, seconds: f64) -> &[Vertex] {
        let turn = std::f64::consts::TAU * f64::from(object) / f64::from(scene.object_count() - 1);
        let length = 28.0 + 12.0 * (2.0 * seconds + turn).sin() + 4.0 * (1.3 * seconds).sin();
        let edge = |step: f64| {
            let model = scene.model_matrix(object, seconds - step * SECONDS_PER_SEGMENT);
            // 1 at the picture frame, and 0 at the tip.
            let life = (1.0 - step / length).max(0.0) as f32;
            let colour = vec3(0.5, 0.02, 0.35).lerp(vec3(1.0, 0.85, 0.25), life * life);
            [-0.17, 0.17].map(|side| {
                let corner = vec3(1.0, 1.0, 0.0) * (0.81 + side * life);
                let Vec3 { x, y, z } = model.transform_point3(corner);
                [x, y, z, colour.x, colour.y, colour.z]
            })
        };
        self.vertices.clear();
        let mut near = edge(0.0);
        for step in 1..=length.ceil() as usize {
            let far = edge(length.min(step as f64));
            self.vertices.extend([near[0], near[1], far[0], far[0], near[1], far[1]]);
            near = far;
        }
        &self.vertices
    }
}
