//! What `streaming` draws: the ball with a large chequered texture. This file is not the lesson.
//!
//! The `descriptors` variation explains why each slot has a descriptor set of its own.

use std::rc::Rc;

use anyhow::Result;
use ash::vk;
use common::{Camera, Gpu, Pipeline, Scene};

pub type Texel = [u8; 4];

const SIDE: usize = 2048;
pub const TEXTURE_EXTENT: vk::Extent2D = vk::Extent2D { width: SIDE as u32, height: SIDE as u32 };
pub const TEXTURE_FORMAT: vk::Format = vk::Format::R8G8B8A8_SRGB;
pub const TEXELS: usize = SIDE * SIDE;

const SQUARE: usize = SIDE / 8;
const WHITE: Texel = [240, 240, 240, 255];
/// Red, green and blue. The textures take them in turn.
const COLOURS: [Texel; 3] = [[220, 50, 50, 255], [40, 170, 70, 255], [50, 90, 230, 255]];

/// Fills `texels` with the texture of this number, from 1 up. A game would decode a file here.
pub fn paint(texels: &mut [Texel], number: u64) {
    let colour = COLOURS[(number - 1) as usize % COLOURS.len()];
    for (y, row) in texels.chunks_mut(SIDE).enumerate() {
        for (column, run) in row.chunks_mut(SQUARE).enumerate() {
            let is_white = (y / SQUARE + column).is_multiple_of(2);
            run.fill(if is_white { WHITE } else { colour });
        }
    }
}

pub struct Ball {
    pipeline: Pipeline,
    descriptors: Descriptors,
}

impl Ball {
    pub fn new(gpu: &Rc<Gpu>, color: vk::Format, depth: vk::Format, slots: usize) -> Result<Self> {
        let descriptors = Descriptors::new(gpu, slots)?;
        let set_layouts = [descriptors.layout];
        let pipeline = Pipeline::graphics("ball pipeline", common::wgsl!("ball.wgsl"), color)
            .vertex_attributes(&[vk::Format::R32G32B32_SFLOAT; 2])
            .set_layouts(&set_layouts)
            .push_constants(64)
            .depth_test(depth)
            .cull_back_faces();
        // SAFETY: the layout and the other choices match the shader. The scene has these formats.
        Ok(Self { pipeline: unsafe { pipeline.build(gpu) }?, descriptors })
    }

    /// Draws over the scene's ball, with `texture` on it.
    ///
    /// # Safety
    /// `commands` must be inside a pass that has the scene's depth, and the last frame in this
    /// frame's slot must have finished. Keep the texture, the scene and `self` until this one has.
    pub unsafe fn record(
        &self,
        commands: vk::CommandBuffer,
        frame_number: u64,
        scene: &Scene,
        camera: Camera,
        texture: vk::ImageView,
    ) {
        let Descriptors { sets, gpu, .. } = &self.descriptors;
        let set = sets[(frame_number % sets.len() as u64) as usize];
        let images = [vk::DescriptorImageInfo::default()
            .image_view(texture)
            .image_layout(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL)];
        let write = vk::WriteDescriptorSet::default()
            .dst_set(set)
            .descriptor_type(vk::DescriptorType::SAMPLED_IMAGE)
            .image_info(&images);
        let (point, layout) = (vk::PipelineBindPoint::GRAPHICS, self.pipeline.layout());
        let matrix = camera.view_projection() * scene.model_matrix(0, 0.0);
        // SAFETY: the caller meets the conditions, so no frame in flight uses this set.
        unsafe {
            gpu.device.update_descriptor_sets(&[write], &[]);
            self.pipeline.bind(commands, &matrix.to_cols_array());
            gpu.device.cmd_bind_descriptor_sets(commands, point, layout, 0, &[set], &[]);
            scene.record_object(commands, 0);
        }
    }
}

/// A set for each slot. A set has one `SAMPLED_IMAGE`, at binding 0.
struct Descriptors {
    layout: vk::DescriptorSetLayout,
    pool: vk::DescriptorPool,
    sets: Vec<vk::DescriptorSet>,
    gpu: Rc<Gpu>,
}

impl Descriptors {
    fn new(gpu: &Rc<Gpu>, slots: usize) -> Result<Self> {
        let mut this = Self {
            layout: vk::DescriptorSetLayout::null(),
            pool: vk::DescriptorPool::null(),
            sets: Vec::new(),
            gpu: gpu.clone(),
        };
        let kind = vk::DescriptorType::SAMPLED_IMAGE;
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(kind)
            .descriptor_count(1)
            .stage_flags(vk::ShaderStageFlags::FRAGMENT)];
        let layout_info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        let sizes = [vk::DescriptorPoolSize::default().ty(kind).descriptor_count(slots as u32)];
        let pool_info =
            vk::DescriptorPoolCreateInfo::default().max_sets(slots as u32).pool_sizes(&sizes);
        // SAFETY: the pool has room for every set. If a call fails, `Drop` frees what exists.
        unsafe {
            this.layout = gpu.device.create_descriptor_set_layout(&layout_info, None)?;
            this.pool = gpu.device.create_descriptor_pool(&pool_info, None)?;
            let layouts = vec![this.layout; slots];
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(this.pool)
                .set_layouts(&layouts);
            this.sets = gpu.device.allocate_descriptor_sets(&info)?;
        }
        Ok(this)
    }
}

impl Drop for Descriptors {
    fn drop(&mut self) {
        // SAFETY: the renderer waits for the GPU before its fields are dropped.
        unsafe {
            self.gpu.device.destroy_descriptor_pool(self.pool, None);
            self.gpu.device.destroy_descriptor_set_layout(self.layout, None);
        }
    }
}
