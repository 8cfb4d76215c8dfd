//! Pipelines, built from a shader and the few choices that differ between them.

use std::ffi::CString;
use std::rc::Rc;

use anyhow::{Context, Result, bail};
use ash::vk;
use bootstrap::choices::encodes_srgb;

use super::{Gpu, Shader};

/// A pipeline and its layout.
///
/// Dropping it destroys both at once, and waits for nothing. Keep it until the GPU has finished
/// every frame that uses it.
pub struct Pipeline {
    pub(crate) handle: vk::Pipeline,
    pub(crate) layout: vk::PipelineLayout,
    gpu: Rc<Gpu>,
}

/// The choices for a graphics pipeline. [`Pipeline::graphics`] starts them.
#[must_use]
pub struct PipelineBuilder<'a> {
    name: &'a str,
    shader: Shader,
    color_format: vk::Format,
    depth_format: Option<vk::Format>,
    attributes: &'a [vk::Format],
    set_layouts: &'a [vk::DescriptorSetLayout],
    push_constant_bytes: usize,
    culls_back_faces: bool,
    blends: bool,
}

impl<'a> PipelineBuilder<'a> {
    /// The format of each vertex attribute, from `@location(0)` up. They lie tightly packed in the
    /// buffer at binding 0. Each has one to four 32-bit components, or is `R8G8B8A8_UNORM`.
    pub fn vertex_attributes(self, attributes: &'a [vk::Format]) -> Self {
        Self { attributes, ..self }
    }

    /// The layout of each descriptor set, from `@group(0)` up.
    pub fn set_layouts(self, set_layouts: &'a [vk::DescriptorSetLayout]) -> Self {
        Self { set_layouts, ..self }
    }

    /// How many bytes of push constants the shader has. Every device allows 128.
    pub fn push_constants(self, push_constant_bytes: usize) -> Self {
        Self { push_constant_bytes, ..self }
    }

    /// Tests and writes depth, in a depth image of this format.
    pub fn depth_test(self, format: vk::Format) -> Self {
        Self { depth_format: Some(format), ..self }
    }

    /// Draws only the triangles that wind anticlockwise on the screen.
    pub fn cull_back_faces(self) -> Self {
        Self { culls_back_faces: true, ..self }
    }

    /// Mixes each fragment into the image by its alpha.
    pub fn alpha_blend(self) -> Self {
        Self { blends: true, ..self }
    }

    /// Creates the pipeline.
    ///
    /// # Safety
    /// The set layouts must be live, the formats must be supported for their use, and the choices
    /// must provide all that the shader declares. `--validate` checks each of these.
    pub unsafe fn build(self, gpu: &Rc<Gpu>) -> Result<Pipeline> {
        let mut stride = 0;
        let mut attributes = Vec::new();
        for (location, &format) in (0..).zip(self.attributes) {
            let attribute = vk::VertexInputAttributeDescription::default();
            attributes.push(attribute.location(location).format(format).offset(stride));
            stride += attribute_bytes(format)?;
        }
        let bindings = [vk::VertexInputBindingDescription::default().stride(stride)];
        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(if stride == 0 { &[] } else { &bindings })
            .vertex_attribute_descriptions(&attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewport =
            vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default()
            .cull_mode(if self.culls_back_faces {
                vk::CullModeFlags::BACK
            } else {
                vk::CullModeFlags::NONE
            })
            .line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(self.depth_format.is_some())
            .depth_write_enable(self.depth_format.is_some())
            .depth_compare_op(vk::CompareOp::LESS);
        let writes = [vk::PipelineColorBlendAttachmentState::default()
            .blend_enable(self.blends)
            .src_color_blend_factor(vk::BlendFactor::SRC_ALPHA)
            .dst_color_blend_factor(vk::BlendFactor::ONE_MINUS_SRC_ALPHA)
            // The image keeps its own alpha, so that the window stays opaque.
            .dst_alpha_blend_factor(vk::BlendFactor::ONE)
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&writes);
        // The size is not baked in, which is why a resize needs no new pipeline.
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let colors = [self.color_format];
        let mut formats = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(&colors)
            .depth_attachment_format(self.depth_format.unwrap_or_default());
        let (vertex, fragment) = (self.entry_point("vertex")?, self.entry_point("fragment")?);

        let create = |stage: vk::PipelineShaderStageCreateInfo<'static>, layout| {
            let stages = [
                stage.stage(vk::ShaderStageFlags::VERTEX).name(&vertex),
                stage.stage(vk::ShaderStageFlags::FRAGMENT).name(&fragment),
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
            // SAFETY: all that `info` points to is in scope, and the caller meets the conditions.
            unsafe {
                gpu.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None)
            }
        };
        self.build_with(gpu, create)
    }

    fn entry_point(&self, stage: &str) -> Result<CString> {
        let name = self.shader.entry_point(stage, encodes_srgb(self.color_format));
        let missing = || format!("the shader of {} has no @{stage} function; add one", self.name);
        Ok(CString::new(name.with_context(missing)?)?)
    }

    /// Makes the layout and the shader module, and leaves the pipeline itself to `create`.
    fn build_with(
        &self,
        gpu: &Rc<Gpu>,
        create: impl FnOnce(
            vk::PipelineShaderStageCreateInfo<'static>,
            vk::PipelineLayout,
        ) -> Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)>,
    ) -> Result<Pipeline> {
        let (name, size) = (self.name, self.push_constant_bytes as u32);
        let range = vk::PushConstantRange { stage_flags: PUSH_STAGES, offset: 0, size };
        let ranges = (size > 0).then_some(range);
        let (handle, layout) = Default::default();
        let mut this = Pipeline { handle, layout, gpu: gpu.clone() };
        // SAFETY: the code is valid SPIR-V, and a pipeline does not need its module once made.
        let build = || unsafe {
            let info = vk::PipelineLayoutCreateInfo::default()
                .set_layouts(self.set_layouts)
                .push_constant_ranges(ranges.as_slice());
            this.layout = gpu.device.create_pipeline_layout(&info, None)?;
            let info = vk::ShaderModuleCreateInfo::default().code(self.shader.words);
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

const PUSH_STAGES: vk::ShaderStageFlags = vk::ShaderStageFlags::from_raw(
    vk::ShaderStageFlags::VERTEX.as_raw() | vk::ShaderStageFlags::FRAGMENT.as_raw(),
);

impl Pipeline {
    /// Starts a pipeline that draws a list of triangles to one image of `color_format`.
    ///
    /// Its viewport and scissor are dynamic, so it outlives a resize. `name` appears in validation
    /// messages.
    pub fn graphics(name: &str, shader: Shader, color_format: vk::Format) -> PipelineBuilder<'_> {
        PipelineBuilder {
            name,
            shader,
            color_format,
            depth_format: None,
            attributes: &[],
            set_layouts: &[],
            push_constant_bytes: 0,
            culls_back_faces: false,
            blends: false,
        }
    }

    /// # Safety
    /// `set_layout` must be live, and match the shader.
    pub(crate) unsafe fn compute(
        gpu: &Rc<Gpu>,
        name: &str,
        shader: Shader,
        set_layout: vk::DescriptorSetLayout,
    ) -> Result<Self> {
        let set_layouts = [set_layout];
        let choices = Self::graphics(name, shader, vk::Format::UNDEFINED).set_layouts(&set_layouts);
        let function = choices.entry_point("compute")?;
        choices.build_with(gpu, |stage, layout| {
            let stage = stage.stage(vk::ShaderStageFlags::COMPUTE).name(&function);
            let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout);
            // SAFETY: the module and the layout are live, and naga validated the shader.
            unsafe { gpu.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None) }
        })
    }

    /// The handle, for `cmd_bind_pipeline`.
    pub fn handle(&self) -> vk::Pipeline {
        self.handle
    }

    /// The layout, for `cmd_bind_descriptor_sets`.
    pub fn layout(&self) -> vk::PipelineLayout {
        self.layout
    }

    /// Binds this pipeline, and gives `push_constants` to its vertex and fragment shaders.
    ///
    /// # Safety
    /// `commands` must be recording, the push constants must be no larger than the pipeline's, and
    /// the pipeline must be kept until the GPU has finished these commands.
    pub unsafe fn bind(&self, commands: vk::CommandBuffer, push_constants: &[f32]) {
        let (device, bytes) = (&self.gpu.device, bytemuck::cast_slice(push_constants));
        // SAFETY: the caller meets the conditions.
        unsafe {
            device.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, self.handle);
            if !push_constants.is_empty() {
                device.cmd_push_constants(commands, self.layout, PUSH_STAGES, 0, bytes);
            }
        }
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        // SAFETY: only an unsafe call can give the pipeline to the GPU, and its caller promises to
        // keep the pipeline until the GPU has finished.
        unsafe {
            self.gpu.device.destroy_pipeline(self.handle, None);
            self.gpu.device.destroy_pipeline_layout(self.layout, None);
        }
    }
}

fn attribute_bytes(format: vk::Format) -> Result<u32> {
    use vk::Format as F;
    Ok(match format {
        F::R32_SFLOAT | F::R32_UINT | F::R32_SINT | F::R8G8B8A8_UNORM => 4,
        F::R32G32_SFLOAT | F::R32G32_UINT | F::R32G32_SINT => 8,
        F::R32G32B32_SFLOAT | F::R32G32B32_UINT | F::R32G32B32_SINT => 12,
        F::R32G32B32A32_SFLOAT | F::R32G32B32A32_UINT | F::R32G32B32A32_SINT => 16,
        _ => bail!(
            "{format:?} cannot be a vertex attribute here; use 32-bit components, or R8G8B8A8_UNORM"
        ),
    })
}
