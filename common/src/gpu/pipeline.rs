//! Pipelines, and descriptor sets that hold a single buffer.

use std::io::Cursor;
use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;

use super::{Buffer, Gpu};

/// The SPIR-V that `build.rs` made from `shaders/<name>.wgsl`.
macro_rules! spirv {
    ($name:literal) => {
        include_bytes!(concat!(env!("OUT_DIR"), "/", $name, ".spv"))
    };
}
pub(crate) use spirv;

/// Whether an image of this format turns linear colour into sRGB by itself.
pub(crate) fn encodes_srgb(format: vk::Format) -> bool {
    use vk::Format as F;
    [F::B8G8R8A8_SRGB, F::R8G8B8A8_SRGB, F::A8B8G8R8_SRGB_PACK32, F::B8G8R8_SRGB, F::R8G8B8_SRGB]
        .contains(&format)
}

/// What differs between our two graphics pipelines.
pub(crate) struct Graphics<'a> {
    pub name: &'a str,
    pub spirv: &'a [u8],
    pub sets: &'a [vk::DescriptorSetLayout],
    /// The format and size in bytes of each vertex attribute, in order and tightly packed.
    pub attributes: &'a [(vk::Format, u32)],
    pub colour: vk::Format,
    /// With a depth format come the depth test and back-face culling.
    pub depth: Option<vk::Format>,
}

pub(crate) struct Pipeline {
    pub handle: vk::Pipeline,
    pub layout: vk::PipelineLayout,
    gpu: Rc<Gpu>,
}

impl Pipeline {
    pub fn graphics(gpu: &Rc<Gpu>, wish: &Graphics<'_>) -> Result<Self> {
        let mut stride = 0;
        let mut attributes = Vec::new();
        for (location, &(format, size)) in (0..).zip(wish.attributes) {
            let attribute = vk::VertexInputAttributeDescription::default();
            attributes.push(attribute.location(location).format(format).offset(stride));
            stride += size;
        }
        let bindings = [vk::VertexInputBindingDescription::default().stride(stride)];
        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&bindings)
            .vertex_attribute_descriptions(&attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewport =
            vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let is_solid = wish.depth.is_some();
        let raster = vk::PipelineRasterizationStateCreateInfo::default()
            .cull_mode(if is_solid { vk::CullModeFlags::BACK } else { vk::CullModeFlags::NONE })
            .line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(is_solid)
            .depth_write_enable(is_solid)
            .depth_compare_op(vk::CompareOp::LESS);
        let writes = [vk::PipelineColorBlendAttachmentState::default()
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&writes);
        // The size is not baked in, which is why a resize needs no new pipeline.
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let colours = [wish.colour];
        let mut formats = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(&colours)
            .depth_attachment_format(wish.depth.unwrap_or_default());
        let fragment = if encodes_srgb(wish.colour) { c"fragment" } else { c"fragment_encoded" };

        Self::build(gpu, wish.name, wish.spirv, wish.sets, |stage, layout| {
            let stages = [
                stage.stage(vk::ShaderStageFlags::VERTEX).name(c"vertex"),
                stage.stage(vk::ShaderStageFlags::FRAGMENT).name(fragment),
            ];
            let info = vk::GraphicsPipelineCreateInfo::default()
                .stages(&stages)
                .vertex_input_state(&input)
                .input_assembly_state(&assembly)
                .viewport_state(&viewport)
                .rasterization_state(&raster)
                .multisample_state(&samples)
                .depth_stencil_state(&depth)
                .color_blend_state(&blend)
                .dynamic_state(&dynamic)
                .layout(layout)
                .push_next(&mut formats);
            // SAFETY: all that `info` points to is in scope, and naga validated the shaders.
            unsafe {
                gpu.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None)
            }
        })
    }

    pub fn compute(gpu: &Rc<Gpu>, name: &str, spirv: &[u8], set: &SetLayout) -> Result<Self> {
        Self::build(gpu, name, spirv, &[set.handle], |stage, layout| {
            let stage = stage.stage(vk::ShaderStageFlags::COMPUTE).name(c"compute");
            let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout);
            // SAFETY: the module and the layout are live, and naga validated the shader.
            unsafe { gpu.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None) }
        })
    }

    fn build(
        gpu: &Rc<Gpu>,
        name: &str,
        spirv: &[u8],
        sets: &[vk::DescriptorSetLayout],
        create: impl FnOnce(
            vk::PipelineShaderStageCreateInfo<'static>,
            vk::PipelineLayout,
        ) -> Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)>,
    ) -> Result<Self> {
        let (handle, layout) = Default::default();
        let mut this = Self { handle, layout, gpu: gpu.clone() };
        let code = ash::util::read_spv(&mut Cursor::new(spirv))?;
        // SAFETY: the code is valid SPIR-V, and a pipeline does not need its module once made.
        let build = || unsafe {
            let info = vk::PipelineLayoutCreateInfo::default().set_layouts(sets);
            this.layout = gpu.device.create_pipeline_layout(&info, None)?;
            let info = vk::ShaderModuleCreateInfo::default().code(&code);
            let module = gpu.device.create_shader_module(&info, None)?;
            let created =
                create(vk::PipelineShaderStageCreateInfo::default().module(module), this.layout);
            gpu.device.destroy_shader_module(module, None);
            created.map(|list| gpu.named(list[0], name)).map_err(|(_, error)| error)
        };
        this.handle = build().with_context(|| format!("creating {name}"))?;
        Ok(this)
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        // SAFETY: whoever submitted work that uses the pipeline waits for it before this drop.
        unsafe {
            self.gpu.device.destroy_pipeline(self.handle, None);
            self.gpu.device.destroy_pipeline_layout(self.layout, None);
        }
    }
}

/// The layout of a set with one buffer at binding 0.
pub(crate) struct SetLayout {
    pub handle: vk::DescriptorSetLayout,
    kind: vk::DescriptorType,
    pub gpu: Rc<Gpu>,
}

impl SetLayout {
    pub fn new(
        gpu: &Rc<Gpu>,
        kind: vk::DescriptorType,
        stages: vk::ShaderStageFlags,
    ) -> Result<Self> {
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(kind)
            .descriptor_count(1)
            .stage_flags(stages)];
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: `info` is complete, and what it points to is in scope.
        let handle = unsafe { gpu.device.create_descriptor_set_layout(&info, None) }
            .context("creating a descriptor set layout")?;
        Ok(Self { handle, kind, gpu: gpu.clone() })
    }
}

impl Drop for SetLayout {
    fn drop(&mut self) {
        // SAFETY: sets and pipelines may outlive their layout, and ours are never updated again.
        unsafe { self.gpu.device.destroy_descriptor_set_layout(self.handle, None) };
    }
}

/// A buffer and the descriptor set that points to it.
pub(crate) struct BufferSet {
    pub buffer: Buffer,
    pub set: vk::DescriptorSet,
    pool: vk::DescriptorPool,
    gpu: Rc<Gpu>,
}

impl BufferSet {
    pub fn new(layout: &SetLayout, buffer: Buffer) -> Result<Self> {
        let (set, pool) = Default::default();
        let mut this = Self { buffer, set, pool, gpu: layout.gpu.clone() };
        let (device, layouts) = (&layout.gpu.device, [layout.handle]);
        let sizes = [vk::DescriptorPoolSize { ty: layout.kind, descriptor_count: 1 }];
        let buffers =
            [vk::DescriptorBufferInfo::default().buffer(this.buffer.handle).range(vk::WHOLE_SIZE)];
        // SAFETY: the pool has room for exactly this set, which is written before its first use.
        let mut build = || unsafe {
            let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
            this.pool = device.create_descriptor_pool(&info, None)?;
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(this.pool)
                .set_layouts(&layouts);
            this.set = device.allocate_descriptor_sets(&info)?[0];
            let write =
                vk::WriteDescriptorSet::default().dst_set(this.set).descriptor_type(layout.kind);
            device.update_descriptor_sets(&[write.buffer_info(&buffers)], &[]);
            anyhow::Ok(())
        };
        build().context("creating a descriptor set")?;
        Ok(this)
    }
}

impl Drop for BufferSet {
    fn drop(&mut self) {
        // SAFETY: whoever submitted work that uses the set waits for it before this drop.
        unsafe { self.gpu.device.destroy_descriptor_pool(self.pool, None) };
    }
}
