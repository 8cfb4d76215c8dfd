//! Descriptor sets, which tell a shader where its buffers and images are.
//!
//! A layout lists the *types* of a set's bindings. Sets and pipelines share a layout through an
//! `Rc`, so that a pipeline can be replaced while the sets stay.
//!
//! Do not write to a set that a frame in flight uses. Either keep one set in each slot, or make a
//! new set and retire the old one.

use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use ash::vk;

use crate::buffer::Buffer;
use crate::gpu::{Gpu, Owned};

pub struct SetLayout {
    pub handle: Owned<vk::DescriptorSetLayout>,
    /// The type of `@binding(0)`, `@binding(1)` and so on.
    pub types: Vec<vk::DescriptorType>,
}

impl SetLayout {
    /// `stages` are the shaders that may use the set.
    pub fn new(
        gpu: &Rc<Gpu>,
        name: &str,
        stages: vk::ShaderStageFlags,
        types: &[vk::DescriptorType],
    ) -> Result<Rc<Self>> {
        let mut bindings = Vec::new();
        for (binding, &descriptor_type) in types.iter().enumerate() {
            bindings.push(
                vk::DescriptorSetLayoutBinding::default()
                    .binding(binding as u32)
                    .descriptor_type(descriptor_type)
                    .descriptor_count(1)
                    .stage_flags(stages),
            );
        }
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: each binding has a number of its own, and the handle is new.
        let handle = unsafe {
            let created = gpu.device.raw.create_descriptor_set_layout(&info, None);
            let layout = created.with_context(|| format!("creating {name}"))?;
            gpu.own(name, layout, ash::Device::destroy_descriptor_set_layout)
        };
        Ok(Rc::new(Self { handle, types: types.to_vec() }))
    }
}

/// What one binding of a set points to. The set does not keep it alive.
#[derive(Clone, Copy)]
pub enum Resource<'a> {
    /// A whole uniform buffer or storage buffer.
    Buffer(&'a Buffer),
    /// When a shader runs, a storage image must be in the layout `GENERAL`, and any other image in
    /// `SHADER_READ_ONLY_OPTIMAL`.
    Image(vk::ImageView),
    Sampler(vk::Sampler),
    /// WGSL has no combined image samplers, but GLSL has.
    #[allow(dead_code, reason = "the ring does not need it")]
    ImageWithSampler(vk::ImageView, vk::Sampler),
}

/// A set that never changes. It has a small pool to itself, so it can be retired like anything else.
pub struct DescriptorSet {
    pub raw: vk::DescriptorSet,
    _pool: Owned<vk::DescriptorPool>,
    _layout: Rc<SetLayout>,
}

impl DescriptorSet {
    /// Give one resource for each binding of the layout, in order.
    pub fn new(
        gpu: &Rc<Gpu>,
        name: &str,
        layout: &Rc<SetLayout>,
        resources: &[Resource<'_>],
    ) -> Result<Self> {
        let bindings = layout.types.len();
        ensure!(resources.len() == bindings, "{name} needs {bindings} resources");
        let device = &gpu.device.raw;
        let one_of = |&ty| vk::DescriptorPoolSize { ty, descriptor_count: 1 };
        let sizes: Vec<_> = layout.types.iter().map(one_of).collect();
        let pool_info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
        let layouts = [layout.handle.raw];
        // SAFETY: the pool has room for exactly this set, and nothing uses the set yet.
        unsafe {
            let created = device.create_descriptor_pool(&pool_info, None);
            let pool = created.with_context(|| format!("creating a pool for {name}"))?;
            let pool = gpu.own(&format!("{name} pool"), pool, ash::Device::destroy_descriptor_pool);
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(pool.raw)
                .set_layouts(&layouts);
            let allocated = device.allocate_descriptor_sets(&info);
            let set = allocated.with_context(|| format!("allocating {name}"))?[0];
            for (binding, &resource) in resources.iter().enumerate() {
                write(device, set, binding as u32, layout.types[binding], resource);
            }
            Ok(Self { raw: gpu.device.named(set, name), _pool: pool, _layout: layout.clone() })
        }
    }
}

/// # Safety
/// No unfinished submit may use `set`, and `resource` must suit `descriptor_type`.
unsafe fn write(
    device: &ash::Device,
    set: vk::DescriptorSet,
    binding: u32,
    descriptor_type: vk::DescriptorType,
    resource: Resource<'_>,
) {
    let layout = match descriptor_type {
        vk::DescriptorType::STORAGE_IMAGE => vk::ImageLayout::GENERAL,
        _ => vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL,
    };
    let mut buffer = vk::DescriptorBufferInfo::default().range(vk::WHOLE_SIZE);
    let mut image = vk::DescriptorImageInfo::default().image_layout(layout);
    match resource {
        Resource::Buffer(whole) => buffer.buffer = whole.handle.raw,
        Resource::Image(view) => image.image_view = view,
        Resource::Sampler(sampler) => image.sampler = sampler,
        Resource::ImageWithSampler(view, sampler) => {
            image = image.image_view(view).sampler(sampler)
        }
    }
    // Vulkan reads whichever of the two suits the descriptor's type.
    let write = vk::WriteDescriptorSet::default()
        .dst_set(set)
        .dst_binding(binding)
        .descriptor_type(descriptor_type)
        .buffer_info(std::slice::from_ref(&buffer))
        .image_info(std::slice::from_ref(&image));
    // SAFETY: the caller meets the conditions.
    unsafe { device.update_descriptor_sets(&[write], &[]) };
}
