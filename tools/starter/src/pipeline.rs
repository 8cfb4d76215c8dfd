//! The graphics pipeline. With dynamic rendering it needs no render pass, only the formats.

use ash::{Device, vk};

use crate::gpu::{Gpu, Owned};
use crate::{memory::DEPTH_FORMAT, scene::Vertex, swapchain::is_srgb};

pub struct Pipeline {
    pub handle: Owned<vk::Pipeline>,
    pub layout: Owned<vk::PipelineLayout>,
    pub set_layout: Owned<vk::DescriptorSetLayout>,
    pub format: vk::Format,
}

impl Pipeline {
    pub fn new(gpu: &std::rc::Rc<Gpu>, format: vk::Format) -> anyhow::Result<Self> {
        let device = &gpu.device;
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(vk::DescriptorType::UNIFORM_BUFFER)
            .descriptor_count(1)
            .stage_flags(vk::ShaderStageFlags::ALL_GRAPHICS)];
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: the device is alive.
        let sets = [unsafe { device.create_descriptor_set_layout(&info, None) }?];
        let set_layout = gpu.own(sets[0], Device::destroy_descriptor_set_layout);
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets);
        // SAFETY: the set layout is alive.
        let layout = unsafe { device.create_pipeline_layout(&info, None) }?;
        let layout = gpu.own(layout, Device::destroy_pipeline_layout);

        let bytes = include_bytes!(concat!(env!("OUT_DIR"), "/mesh.spv"));
        let code = ash::util::read_spv(&mut std::io::Cursor::new(bytes))?;
        let info = vk::ShaderModuleCreateInfo::default().code(&code);
        // SAFETY: naga checked the shader during the build.
        let module = unsafe { device.create_shader_module(&info, None) }?;
        let module = gpu.own(module, Device::destroy_shader_module);
        let stage = vk::PipelineShaderStageCreateInfo::default().module(module.raw);
        let fragment = if is_srgb(format) { c"fragment" } else { c"fragment_encoding_srgb" };
        let stages = [
            stage.stage(vk::ShaderStageFlags::VERTEX).name(c"vertex"),
            stage.stage(vk::ShaderStageFlags::FRAGMENT).name(fragment),
        ];
        let (stride, vec3) = (size_of::<Vertex>() as u32, vk::Format::R32G32B32_SFLOAT);
        let buffers = [vk::VertexInputBindingDescription::default().stride(stride)];
        let attribute = vk::VertexInputAttributeDescription::default().format(vec3);
        let attributes = [attribute.location(0).offset(0), attribute.location(1).offset(12)];
        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&buffers)
            .vertex_attribute_descriptions(&attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        // The viewport and the scissor are set in each frame, so the pipeline survives a resize.
        let viewport =
            vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let raster = vk::PipelineRasterizationStateCreateInfo::default()
            .cull_mode(vk::CullModeFlags::BACK)
            .line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(true)
            .depth_write_enable(true)
            .depth_compare_op(vk::CompareOp::LESS);
        let opaque = [vk::PipelineColorBlendAttachmentState::default()
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&opaque);
        let mut rendering = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(std::slice::from_ref(&format))
            .depth_attachment_format(DEPTH_FORMAT);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .dynamic_state(&dynamic)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .depth_stencil_state(&depth)
            .color_blend_state(&blend)
            .layout(layout.raw)
            .push_next(&mut rendering);
        // SAFETY: everything that `info` points to is still alive.
        let made = unsafe { device.create_graphics_pipelines(Default::default(), &[info], None) };
        let handle = gpu.own(made.map_err(|(_, error)| error)?[0], Device::destroy_pipeline);
        Ok(Self { handle, layout, set_layout, format })
    }
}
