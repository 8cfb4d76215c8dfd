//! What `threads` draws: confetti around the ball. This file is not the lesson.
//!
//! One instanced draw could do all of this. Each piece has a draw of its own, because the pieces
//! stand for the many different objects of a game.

use std::ops::Range;
use std::rc::Rc;

use anyhow::Result;
use ash::vk;
use common::{Camera, Gpu, Pipeline};

pub const PIECES: u32 = 600;
const SECONDS_PER_TURN: f64 = 24.0;

/// The shader's push constants: a matrix and a vector.
type Constants = [f32; 20];

pub struct Confetti {
    pipeline: Pipeline,
}

impl Confetti {
    pub fn new(gpu: &Rc<Gpu>, color: vk::Format, depth: vk::Format) -> Result<Self> {
        let pipeline =
            Pipeline::graphics("confetti pipeline", common::wgsl!("confetti.wgsl"), color)
                .push_constants(size_of::<Constants>())
                .depth_test(depth)
                .alpha_blend();
        // SAFETY: these choices match the shader, and the scene draws with the same formats.
        Ok(Self { pipeline: unsafe { pipeline.build(gpu) }? })
    }

    /// What a thread needs to draw the confetti as it is at this time.
    pub fn draws(&self, camera: Camera, seconds: f64) -> Draws {
        let mut constants = Constants::default();
        constants[..16].copy_from_slice(&camera.view_projection().to_cols_array());
        constants[16] = (seconds / SECONDS_PER_TURN).fract() as f32;
        Draws { pipeline: self.pipeline.handle(), layout: self.pipeline.layout(), constants }
    }
}

/// Only handles and numbers, so threads can share it. A `Pipeline` has an `Rc`, so they cannot.
pub struct Draws {
    pipeline: vk::Pipeline,
    layout: vk::PipelineLayout,
    constants: Constants,
}

impl Draws {
    /// Binds the pipeline, and records one draw for each of `pieces`.
    ///
    /// # Safety
    /// `commands` must be inside a pass that has the scene's depth. The `Confetti` must be kept
    /// until the GPU has finished these commands.
    pub unsafe fn record(
        &self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        pieces: Range<u32>,
    ) {
        let stages = vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::FRAGMENT;
        let bytes = self.constants.map(f32::to_ne_bytes);
        // SAFETY: the caller meets the conditions, and the constants are those of the layout.
        unsafe {
            device.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, self.pipeline);
            device.cmd_push_constants(commands, self.layout, stages, 0, bytes.as_flattened());
            for piece in pieces {
                device.cmd_draw(commands, 3, 1, 0, piece);
            }
        }
    }
}
