//! Loads one texture at a time, and never makes a frame wait for it.
//!
//! 1. `request` starts a worker thread, which writes the texels into staging memory.
//! 2. `submit_next_slice` has a queue copy them into an image. The last copy signals a timeline.
//! 3. `take_finished` sees the timeline's new value, and hands the image to the frame.
//!
//! The worker makes no Vulkan call. Only the frame's thread submits, so no queue needs a lock.

use std::rc::Rc;
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result};
use ash::vk::{self, AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stage};
use common::{Buffer, Gpu, Image};

use super::ball::{self, TEXTURE_EXTENT, TEXTURE_FORMAT, Texel};

/// How many parts a texture is copied in, when the copies must share the queue that draws.
const SLICES_ON_THE_DRAWING_QUEUE: u32 = 32;

/// A family that can copy but not draw or compute. It usually stands for the GPU's copy engine.
pub fn find_transfer_family(families: &[vk::QueueFamilyProperties]) -> Option<u32> {
    let index = families.iter().position(|family| {
        family.queue_flags.contains(vk::QueueFlags::TRANSFER)
            && !family.queue_flags.intersects(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE)
    })?;
    Some(index as u32)
}

pub struct Texture {
    pub image: Image,
    /// Textures are numbered from 1. The timeline reaches this value when the copy has finished.
    pub number: u64,
}

/// A texture that is on its way.
struct Upload {
    texture: Texture,
    /// `None` once the texels are in staging memory.
    worker: Option<JoinHandle<()>>,
    slices_submitted: u32,
}

pub struct Streamer {
    /// Its value is the number of the newest texture that has been copied.
    pub timeline: vk::Semaphore,
    upload: Option<Upload>,
    /// How many textures have been requested.
    requests: u64,
    /// Room for one texture. The worker writes it, and then the copies read it.
    staging: Buffer,
    /// The queue that copies, which may be the queue that draws.
    queue: vk::Queue,
    family: u32,
    slices: u32,
    pool: vk::CommandPool,
    /// One for each slice. They belong to the upload, and no slot's fence says when they are free.
    slice_commands: Vec<vk::CommandBuffer>,
    gpu: Rc<Gpu>,
}

impl Streamer {
    /// # Safety
    /// The device must have been opened with a queue of the family from `find_transfer_family`.
    /// Wait until the device is idle before you drop the streamer.
    pub unsafe fn new(gpu: &Rc<Gpu>) -> Result<Self> {
        let (device, physical_device) = (&gpu.device, gpu.physical_device());
        // SAFETY: a query of a live device.
        let families =
            unsafe { gpu.instance().get_physical_device_queue_family_properties(physical_device) };
        let (family, slices) = match find_transfer_family(&families) {
            // Such a family may refuse part of an image: see its `minImageTransferGranularity`.
            // It always accepts a whole mip level, and a long copy there holds up no frame.
            Some(family) => (family, 1),
            // A family that draws accepts any part of an image.
            None => (gpu.queue_family, SLICES_ON_THE_DRAWING_QUEUE),
        };

        let bytes = ball::TEXELS * size_of::<Texel>();
        let mut this = Self {
            timeline: vk::Semaphore::null(),
            upload: None,
            requests: 0,
            staging: Buffer::new(gpu, "staging", bytes, vk::BufferUsageFlags::TRANSFER_SRC)?,
            // SAFETY: the caller promises that the device has a queue of this family.
            queue: unsafe { device.get_device_queue(family, 0) },
            family,
            slices,
            pool: vk::CommandPool::null(),
            slice_commands: Vec::new(),
            gpu: gpu.clone(),
        };
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let timeline_info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // A pool's buffers can be submitted only to queues of the pool's family.
        let pool_info = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::TRANSIENT)
            .queue_family_index(family);
        // SAFETY: the device is live. If a call fails, `Drop` destroys what exists by then.
        unsafe {
            this.timeline = gpu.named(device.create_semaphore(&timeline_info, None)?, "uploads");
            this.pool = gpu.named(device.create_command_pool(&pool_info, None)?, "upload pool");
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(this.pool)
                .command_buffer_count(slices);
            this.slice_commands = device.allocate_command_buffers(&info)?;
        }
        Ok(this)
    }

    pub fn has_transfer_queue(&self) -> bool {
        self.family != self.gpu.queue_family
    }

    /// Starts on the next texture. Returns false, and does nothing, if one is still on its way.
    pub fn request(&mut self) -> Result<bool> {
        if self.upload.is_some() {
            return Ok(false);
        }
        let number = self.requests + 1;
        let usage = vk::ImageUsageFlags::TRANSFER_DST | vk::ImageUsageFlags::SAMPLED;
        let name = format!("texture {number}");
        let image = Image::new(&self.gpu, &name, TEXTURE_FORMAT, TEXTURE_EXTENT, usage)?;

        // SAFETY: the last upload has finished, so its commands and the staging memory are free.
        // Only the worker uses that memory until it is joined, which `Drop` does at the latest.
        let texels = unsafe {
            self.gpu.device.reset_command_pool(self.pool, vk::CommandPoolResetFlags::empty())?;
            std::slice::from_raw_parts_mut(self.staging.mapped().cast::<Texel>(), ball::TEXELS)
        };
        let worker = thread::Builder::new().spawn(move || ball::paint(texels, number));
        self.upload = Some(Upload {
            texture: Texture { image, number },
            worker: Some(worker.context("starting a thread")?),
            slices_submitted: 0,
        });
        self.requests = number;
        Ok(true)
    }

    /// Submits one more slice, if the worker has finished and a slice is left. Call it once a frame.
    pub fn submit_next_slice(&mut self) -> Result<()> {
        let Some(upload) = &mut self.upload else { return Ok(()) };
        if let Some(worker) = upload.worker.take_if(|worker| worker.is_finished()) {
            worker.join().expect("the worker panicked");
        }
        let slice = upload.slices_submitted;
        if upload.worker.is_some() || slice == self.slices {
            return Ok(());
        }
        upload.slices_submitted += 1;
        let (image, number) = (upload.texture.image.handle(), upload.texture.number);

        let commands = self.slice_commands[slice as usize];
        // SAFETY: `request` has reset the buffer, and the worker has filled the staging memory.
        unsafe { self.record_slice(commands, image, slice) }?;
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(commands)];
        let mut submit = vk::SubmitInfo2::default().command_buffer_infos(&buffers);
        // A signal also waits for all earlier work on its queue, so only the last slice needs one.
        let signals = [vk::SemaphoreSubmitInfo::default()
            .semaphore(self.timeline)
            .value(number)
            .stage_mask(Stage::ALL_COMMANDS)];
        if slice == self.slices - 1 {
            submit = submit.signal_semaphore_infos(&signals);
        }
        // SAFETY: only this thread uses the queue, and `upload` keeps the image until the signal.
        unsafe { self.gpu.device.queue_submit2(self.queue, &[submit], vk::Fence::null()) }
            .context("submitting an upload")?;
        Ok(())
    }

    /// Records the copy of some rows. The first slice and the last each have a barrier too.
    ///
    /// # Safety
    /// `commands` must be reset. The slices of an image must be submitted in order.
    unsafe fn record_slice(
        &self,
        commands: vk::CommandBuffer,
        image: vk::Image,
        slice: u32,
    ) -> Result<()> {
        // The image is new, so there is no earlier work to wait for.
        let before_copies = whole_image(image)
            .dst_stage_mask(Stage::COPY)
            .dst_access_mask(Access::TRANSFER_WRITE)
            .old_layout(Layout::UNDEFINED)
            .new_layout(Layout::TRANSFER_DST_OPTIMAL);
        // It has no `dst` masks: the timeline is what holds back the fragment shaders.
        let release = self
            .handover(image)
            .src_stage_mask(Stage::COPY)
            .src_access_mask(Access::TRANSFER_WRITE);

        let width = TEXTURE_EXTENT.width;
        let rows = TEXTURE_EXTENT.height / self.slices;
        let first_row = slice * rows;
        let layers = vk::ImageSubresourceLayers::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .layer_count(1);
        let region = vk::BufferImageCopy::default()
            .buffer_offset(u64::from(first_row * width) * size_of::<Texel>() as u64)
            .image_subresource(layers)
            .image_offset(vk::Offset3D { x: 0, y: first_row as i32, z: 0 })
            .image_extent(vk::Extent3D { width, height: rows, depth: 1 });

        let (device, staging) = (&self.gpu.device, self.staging.handle());
        let once = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the caller meets the conditions, and the rows lie within the image and the buffer.
        unsafe {
            device.begin_command_buffer(commands, &once)?;
            if slice == 0 {
                record_barrier(device, commands, before_copies);
            }
            let layout = Layout::TRANSFER_DST_OPTIMAL;
            device.cmd_copy_buffer_to_image(commands, staging, image, layout, &[region]);
            if slice == self.slices - 1 {
                record_barrier(device, commands, release);
            }
            device.end_command_buffer(commands)?;
        }
        Ok(())
    }

    /// The new texture, if its copy has finished. This only looks at the timeline, and never waits.
    ///
    /// # Safety
    /// `commands` must be recording for the drawing queue, outside any pass. Its submit must wait
    /// until `timeline` reaches the texture's number.
    pub unsafe fn take_finished(&mut self, commands: vk::CommandBuffer) -> Result<Option<Texture>> {
        let device = &self.gpu.device;
        // SAFETY: the semaphore is a live timeline.
        let copied = unsafe { device.get_semaphore_counter_value(self.timeline) }?;
        let Some(upload) = self.upload.take_if(|upload| upload.texture.number <= copied) else {
            return Ok(None);
        };
        // Within one family, the release was an ordinary barrier that changed the layout by itself.
        if self.has_transfer_queue() {
            // It has no `src` masks: the timeline is what orders it after the release.
            let acquire = self
                .handover(upload.texture.image.handle())
                .dst_stage_mask(Stage::FRAGMENT_SHADER)
                .dst_access_mask(Access::SHADER_SAMPLED_READ);
            // SAFETY: the caller meets the conditions, and the release has finished.
            unsafe { record_barrier(device, commands, acquire) };
        }
        Ok(Some(upload.texture))
    }

    /// What the release and the acquire must agree on. The layout changes once, between the two.
    fn handover(&self, image: vk::Image) -> vk::ImageMemoryBarrier2<'static> {
        whole_image(image)
            .src_queue_family_index(self.family)
            .dst_queue_family_index(self.gpu.queue_family)
            .old_layout(Layout::TRANSFER_DST_OPTIMAL)
            .new_layout(Layout::SHADER_READ_ONLY_OPTIMAL)
    }
}

impl Drop for Streamer {
    fn drop(&mut self) {
        // A wait for idle knows nothing of the worker, which may still be writing to `staging`.
        if let Some(worker) = self.upload.as_mut().and_then(|upload| upload.worker.take()) {
            let _ = worker.join();
        }
        // SAFETY: the caller of `new` promised to wait for idle, which covers every queue.
        unsafe {
            self.gpu.device.destroy_command_pool(self.pool, None);
            self.gpu.device.destroy_semaphore(self.timeline, None);
        }
    }
}

fn whole_image(image: vk::Image) -> vk::ImageMemoryBarrier2<'static> {
    let range = vk::ImageSubresourceRange::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .level_count(1)
        .layer_count(1);
    vk::ImageMemoryBarrier2::default()
        .image(image)
        .subresource_range(range)
        .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
        .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
}

/// # Safety
/// `commands` must be recording, outside any pass, and the image must be live.
unsafe fn record_barrier(
    device: &ash::Device,
    commands: vk::CommandBuffer,
    barrier: vk::ImageMemoryBarrier2<'_>,
) {
    let barriers = [barrier];
    let info = vk::DependencyInfo::default().image_memory_barriers(&barriers);
    // SAFETY: the caller meets the conditions.
    unsafe { device.cmd_pipeline_barrier2(commands, &info) };
}
