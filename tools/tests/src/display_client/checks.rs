//! The checks. Each frame makes new objects and none is destroyed, which keeps them short.

use anyhow::Result;
use ash::{khr, vk};
use x11rb::protocol::xproto::{ConfigureWindowAux, ConnectionExt};

use crate::setup::{Driver, Gate, IMAGES, Window, now};

struct Client {
    device: ash::Device,
    queue: vk::Queue,
    pool: vk::CommandPool,
    api: khr::swapchain::Device,
    waits: khr::present_wait::Device,
    swapchain: vk::SwapchainKHR,
    images: Vec<vk::Image>,
    window: Window,
    /// The last present id. Each frame is cleared to this much red.
    id: u8,
}

pub fn run() -> Result<()> {
    let driver = Driver::load()?;
    driver.tools()?.iter().for_each(|tool| println!("tool {tool}"));
    let offered = driver.present_wait()?;
    println!("present wait {offered:?}");
    if offered.contains(&false) {
        return Ok(());
    }
    let mut client = Client::new(&driver)?;
    println!("refresh rate {}", driver.refresh_rate(&client.device)?);
    client.an_acquires_fence_signals_when_the_image_is_free()?;
    client.a_frame_is_shown_while_later_work_is_stuck()?;
    client.a_resized_window_is_suboptimal_and_a_destroyed_one_is_lost()?;
    // SAFETY: the device is live.
    Ok(unsafe { client.device.device_wait_idle() }?)
}

/// Presents six frames, and waits for each before the next: by blocking and by polling in turn.
pub fn wait_for_each_present() -> Result<()> {
    let driver = Driver::load()?;
    let mut client = Client::new(&driver)?;
    for timeout in [u64::MAX, 1_000_000].repeat(3) {
        let image = client.acquire()?;
        client.draw(image)?;
        let id = client.id.into();
        // SAFETY: the swapchain is live, and was given this id.
        let wait = || unsafe { client.waits.wait_for_present(client.swapchain, id, timeout) };
        while let Err(error) = wait() {
            assert!(error == vk::Result::TIMEOUT && timeout != u64::MAX, "{error}");
        }
        stamp("ended", client.id);
    }
    // SAFETY: the swapchain's work is done first. Destroying it shows its last frames.
    unsafe {
        client.device.device_wait_idle()?;
        client.api.destroy_swapchain(client.swapchain, None);
    }
    Ok(())
}

/// Prints `event number time`.
fn stamp(event: &str, number: u8) {
    println!("{event} {number} {}", now());
}

impl Client {
    fn new(driver: &Driver) -> Result<Self> {
        let (device, window) = (driver.device()?, Window::open()?);
        let api = khr::swapchain::Device::new(&driver.instance, &device);
        let waits = khr::present_wait::Device::new(&driver.instance, &device);
        let swapchain = driver.swapchain(&api, &window)?;
        // SAFETY: the device and the swapchain are live, and family 0 has a queue.
        let (queue, pool, images) = unsafe {
            let pool = device.create_command_pool(&Default::default(), None)?;
            (device.get_device_queue(0, 0), pool, api.get_swapchain_images(swapchain)?)
        };
        assert_eq!(images.len(), IMAGES as usize);
        Ok(Self { device, queue, pool, api, waits, swapchain, images, window, id: 0 })
    }

    fn an_acquires_fence_signals_when_the_image_is_free(&mut self) -> Result<()> {
        for _ in 0..3 * IMAGES {
            let image = self.acquire()?;
            stamp("free", self.id + 1);
            self.draw(image)?;
        }
        self.see_last_frame()
    }

    fn a_frame_is_shown_while_later_work_is_stuck(&mut self) -> Result<()> {
        let gate = Gate::new(&self.device)?;
        let image = self.acquire()?;
        self.draw(image)?;
        // SAFETY: the gate is opened below.
        unsafe { gate.submit_behind(2, self.queue, &[], vk::Fence::null()) }?;
        self.see_last_frame()?;
        // SAFETY: the swapchain is live.
        let too_early = unsafe {
            self.waits.wait_for_present(self.swapchain, u64::from(self.id) + 1, 1_000_000)
        };
        assert_eq!(too_early, Err(vk::Result::TIMEOUT));
        gate.open(2)
    }

    fn a_resized_window_is_suboptimal_and_a_destroyed_one_is_lost(&mut self) -> Result<()> {
        let size = ConfigureWindowAux::new().width(200);
        self.window.x.configure_window(self.window.id, &size)?.check()?;
        let frame = |client: &mut Self| client.acquire().and_then(|image| client.draw(image));
        while !frame(self)? {}
        self.window.x.destroy_window(self.window.id)?.check()?;
        let error = (0..100).find_map(|_| frame(self).err());
        assert_eq!(error, Some(vk::Result::ERROR_SURFACE_LOST_KHR));
        Ok(())
    }

    /// Acquires with a fence and no semaphore, and waits for that in one of three ways.
    fn acquire(&self) -> Result<u32, vk::Result> {
        let device = &self.device;
        // SAFETY: the fences are new, and we hold no other image.
        unsafe {
            let fence = device.create_fence(&Default::default(), None)?;
            let info = vk::AcquireNextImageInfoKHR::default()
                .swapchain(self.swapchain)
                .timeout(u64::MAX)
                .fence(fence)
                .device_mask(1);
            let (image, _) = self.api.acquire_next_image2(&info)?;
            match self.id % 3 {
                0 => device.wait_for_fences(&[fence], true, u64::MAX)?,
                1 => {
                    let never = device.create_fence(&Default::default(), None)?;
                    device.wait_for_fences(&[never, fence], false, u64::MAX)?;
                }
                _ => {
                    while !device.get_fence_status(fence)? {
                        std::thread::sleep(std::time::Duration::from_millis(1));
                    }
                }
            }
            assert!(device.get_fence_status(fence)?);
            device.reset_fences(&[fence])?;
            assert!(!device.get_fence_status(fence)?);
            Ok(image)
        }
    }

    /// Clears the image and presents it. Returns whether the swapchain is suboptimal.
    fn draw(&mut self, index: u32) -> Result<bool, vk::Result> {
        self.id += 1;
        let (device, image) = (&self.device, self.images[index as usize]);
        let (layout, stage) = (vk::ImageLayout::GENERAL, vk::PipelineStageFlags::ALL_COMMANDS);
        let all = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        let red = vk::ClearColorValue { float32: [f32::from(self.id) / 255.0, 0.0, 0.0, 1.0] };
        let one = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .command_buffer_count(1);
        // SAFETY: the image is ours and free, and every other object is new.
        unsafe {
            let commands = device.allocate_command_buffers(&one)?;
            let change = |from, to| {
                let barrier = vk::ImageMemoryBarrier::default()
                    .src_access_mask(vk::AccessFlags::MEMORY_WRITE)
                    .dst_access_mask(vk::AccessFlags::MEMORY_WRITE)
                    .old_layout(from)
                    .new_layout(to)
                    .image(image)
                    .subresource_range(all);
                device.cmd_pipeline_barrier(
                    commands[0],
                    stage,
                    stage,
                    Default::default(),
                    &[],
                    &[],
                    &[barrier],
                );
            };
            device.begin_command_buffer(commands[0], &Default::default())?;
            change(vk::ImageLayout::UNDEFINED, layout);
            device.cmd_clear_color_image(commands[0], image, layout, &red, &[all]);
            change(layout, vk::ImageLayout::PRESENT_SRC_KHR);
            device.end_command_buffer(commands[0])?;
            let done = [device.create_semaphore(&Default::default(), None)?];
            let submit =
                vk::SubmitInfo::default().command_buffers(&commands).signal_semaphores(&done);
            device.queue_submit(self.queue, &[submit], vk::Fence::null())?;

            let (swapchains, indices, ids) = ([self.swapchain], [index], [self.id.into()]);
            let mut ids = vk::PresentIdKHR::default().present_ids(&ids);
            let info = vk::PresentInfoKHR::default()
                .wait_semaphores(&done)
                .swapchains(&swapchains)
                .image_indices(&indices)
                .push_next(&mut ids);
            self.api.queue_present(self.queue, &info)
        }
    }

    /// Waits for the last present, and then until its pixels are in the window.
    fn see_last_frame(&self) -> Result<()> {
        // SAFETY: the swapchain is live, and was given this id.
        unsafe { self.waits.wait_for_present(self.swapchain, self.id.into(), u64::MAX) }?;
        stamp("shown", self.id);
        while !self.window.is_all(self.id)? {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        Ok(())
    }
}
