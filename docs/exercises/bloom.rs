//! A bloom pass: the scene is drawn to an image of our own, and then to the screen with a glow.

use std::rc::Rc;

use anyhow::Result;
use ash::vk;
use common::{Canvas, Frame, Gpu, Image, Pipeline, Swapchain, barriers};

const SAMPLED: vk::DescriptorType = vk::DescriptorType::SAMPLED_IMAGE;

pub struct Bloom {
    gpu: Rc<Gpu>,
    /// One is enough. Only the GPU touches it, and no frame reads what an earlier frame drew.
    pub scene: Image,
    layout: vk::DescriptorSetLayout,
    pool: vk::DescriptorPool,
    set: vk::DescriptorSet,
    pipeline: Option<Pipeline>,
}

impl Bloom {
    pub fn new(gpu: &Rc<Gpu>, swapchain: &Swapchain) -> Result<Self> {
        // The handles start null, so that `Drop` can clean up after any failure.
        let (scene, (layout, pool, set)) = (create_image(gpu, swapchain)?, Default::default());
        let mut this = Self { gpu: gpu.clone(), scene, layout, pool, set, pipeline: None };
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(SAMPLED)
            .descriptor_count(1)
            .stage_flags(vk::ShaderStageFlags::FRAGMENT)];
        let sizes = [vk::DescriptorPoolSize { ty: SAMPLED, descriptor_count: 1 }];
        // SAFETY: each call uses the objects made before it, and they match the shader.
        unsafe {
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            this.layout = gpu.device.create_descriptor_set_layout(&info, None)?;
            let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
            this.pool = gpu.device.create_descriptor_pool(&info, None)?;
            let layouts = [this.layout];
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(this.pool);
            this.set = gpu.device.allocate_descriptor_sets(&info.set_layouts(&layouts))?[0];
            this.write_set();
            let shader = common::wgsl!("bloom.wgsl");
            let pipeline = Pipeline::graphics("bloom", shader, swapchain.format());
            this.pipeline = Some(pipeline.set_layouts(&layouts).build(gpu)?);
        }
        Ok(this)
    }

    /// # Safety
    /// No frame may be in flight, because every frame uses the image and the set.
    pub unsafe fn resize(&mut self, swapchain: &Swapchain) -> Result<()> {
        self.scene = create_image(&self.gpu, swapchain)?;
        // SAFETY: the caller meets the condition.
        unsafe { self.write_set() };
        Ok(())
    }

    /// # Safety
    /// `commands` must be recording, and must have drawn the scene to `self.scene`.
    pub unsafe fn record(&self, frame: &Frame, commands: vk::CommandBuffer, canvas: &Canvas) {
        let (device, point) = (&self.gpu.device, vk::PipelineBindPoint::GRAPHICS);
        let Some(pipeline) = &self.pipeline else { return };
        let (layout, sets) = (pipeline.layout(), [self.set]);
        // SAFETY: the caller meets the conditions.
        unsafe {
            barriers::before_sampling(device, commands, self.scene.handle());
            // `record_scene` recorded this barrier for our image, and not for the swapchain's.
            barriers::before_color_attachment(device, commands, canvas.image());
            frame.record_pass(commands, canvas, None, || {
                pipeline.bind(commands, &[]);
                device.cmd_bind_descriptor_sets(commands, point, layout, 0, &sets, &[]);
                device.cmd_draw(commands, 3, 1, 0, 0);
            });
        }
    }

    unsafe fn write_set(&self) {
        let images = [vk::DescriptorImageInfo::default()
            .image_view(self.scene.view())
            .image_layout(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL)];
        let write = vk::WriteDescriptorSet::default().dst_set(self.set).descriptor_type(SAMPLED);
        // SAFETY: the callers have no frame in flight that uses the set.
        unsafe { self.gpu.device.update_descriptor_sets(&[write.image_info(&images)], &[]) };
    }
}

impl Drop for Bloom {
    fn drop(&mut self) {
        // SAFETY: the renderer's own `drop` has waited for idle before this runs.
        unsafe {
            self.gpu.device.destroy_descriptor_pool(self.pool, None);
            self.gpu.device.destroy_descriptor_set_layout(self.layout, None);
        }
    }
}

fn create_image(gpu: &Rc<Gpu>, swapchain: &Swapchain) -> Result<Image> {
    let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::SAMPLED;
    Image::new(gpu, "scene image", swapchain.format(), swapchain.extent(), usage)
}
