//! The second pass. It reads the scene's image, and writes colours that the window can show.

use std::rc::Rc;

use anyhow::Result;
use ash::vk;
use bytemuck::{Pod, Zeroable};

use crate::descriptors::{DescriptorSet, SetLayout};
use crate::gpu::Gpu;
use crate::pipeline::{Description, Graphics, Kind};
use crate::pipelines::{PipelineId, Pipelines};
use crate::shader::shader_file;

/// Must match `Settings` in `shaders/tone_map.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Settings {
    exposure: f32,
    must_encode_srgb: u32,
}

pub struct ToneMap {
    /// Higher is brighter.
    pub exposure: f32,
    pub pipeline: PipelineId,
    /// For a set that points to the scene's image.
    pub layout: Rc<SetLayout>,
}

impl ToneMap {
    pub fn new(
        gpu: &Rc<Gpu>,
        pipelines: &mut Pipelines,
        window_format: vk::Format,
    ) -> Result<Self> {
        let types = [vk::DescriptorType::SAMPLED_IMAGE];
        let layout =
            SetLayout::new(gpu, "tone map layout", vk::ShaderStageFlags::FRAGMENT, &types)?;
        let pipeline = pipelines.add(Description {
            shader: shader_file!("tone_map.wgsl"),
            sets: vec![layout.clone()],
            push_constant_bytes: size_of::<Settings>(),
            kind: Kind::Graphics(Graphics {
                colour_formats: vec![window_format],
                ..Default::default()
            }),
        })?;
        Ok(Self { exposure: 1.5, pipeline, layout })
    }

    /// # Safety
    /// `commands` must be in a pass that draws to the window, and the scene's image `SAMPLED`.
    pub unsafe fn draw(
        &self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        pipelines: &Pipelines,
        set: &DescriptorSet,
        window_format: vk::Format,
    ) {
        // No driver has to offer an sRGB format, which would do the encoding for us.
        let must_encode_srgb = !bootstrap::choices::encodes_srgb(window_format);
        let settings =
            Settings { exposure: self.exposure, must_encode_srgb: must_encode_srgb.into() };
        let pipeline = &pipelines[self.pipeline];
        // SAFETY: the caller meets the conditions.
        unsafe {
            pipeline.bind(commands, &[set.raw]);
            pipeline.push_constants(commands, &settings);
            // One triangle that covers the window. The shader makes up its corners.
            device.cmd_draw(commands, 3, 1, 0, 0);
        }
    }
}
