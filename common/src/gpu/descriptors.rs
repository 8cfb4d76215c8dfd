//! Descriptor sets that hold a single buffer, for the scene's uniforms and the GPU load.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;

use super::{Buffer, Gpu};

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
        // SAFETY: the caller of `Frame::record_scene` promises to keep the set until the GPU has
        // finished.
        unsafe { self.gpu.device.destroy_descriptor_pool(self.pool, None) };
    }
}
