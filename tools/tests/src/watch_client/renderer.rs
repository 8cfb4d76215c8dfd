//! The frame loop, with each of its habits.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use ash::{khr, vk};

use crate::gpu::{Gpu, HEAVY, LIGHT, Work, load_driver};
use crate::setup::{Driver, Window};

/// An upload's fence is waited for this many frames later.
const UPLOADS: usize = 5;

/// The value of the argument `name=value`, or else an empty one.
fn habit(name: &str) -> String {
    let value = |word: String| Some(word.strip_prefix(name)?.strip_prefix('=')?.to_owned());
    std::env::args().find_map(value).unwrap_or_default()
}

fn number(name: &str, default: usize) -> usize {
    habit(name).parse().unwrap_or(default)
}

/// One window, with its own frames in flight.
struct View {
    api: khr::swapchain::Device,
    swapchain: vk::SwapchainKHR,
    /// Each with its `render_finished`.
    images: Vec<(vk::Image, vk::Semaphore)>,
    /// Each with its `image_available`.
    slots: Vec<(Work, vk::Semaphore)>,
    timeline: Option<vk::Semaphore>,
    queries: vk::QueryPool,
    wait: String,
    bytes: u64,
    _window: Window,
}

impl View {
    fn new(driver: &Driver, gpu: &Gpu) -> Result<Self> {
        let (window, wait) = (Window::open()?, habit("wait"));
        let api = khr::swapchain::Device::new(&driver.instance, &gpu.device);
        let swapchain = driver.swapchain(&api, &window)?;
        let slot = |_| Ok((gpu.work(c"frame\x1bfence")?, gpu.semaphore()?));
        let slots = (0..number("slots", 2)).map(slot).collect::<Result<_>>()?;
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let timeline = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        let queries =
            vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(8);
        // SAFETY: the device is live, and has timelines if `wait` needs one.
        unsafe {
            let images = api.get_swapchain_images(swapchain)?.into_iter();
            let images =
                images.map(|image| Ok((image, gpu.semaphore()?))).collect::<Result<_>>()?;
            let create = || gpu.device.create_semaphore(&timeline, None);
            let timeline = wait.contains("timeline").then(create).transpose()?;
            let queries = gpu.device.create_query_pool(&queries, None)?;
            let bytes = if habit("gpu") == "heavy" { HEAVY } else { LIGHT };
            Ok(Self {
                api,
                swapchain,
                images,
                slots,
                timeline,
                queries,
                wait,
                bytes,
                _window: window,
            })
        }
    }

    /// Waits until the slot of this frame is free.
    fn wait_for_slot(&self, gpu: &Gpu, frame: usize) -> Result<()> {
        let (device, (work, _)) = (&gpu.device, &self.slots[frame % self.slots.len()]);
        let timelines = [self.timeline.unwrap_or_default()];
        let values = [(frame + 1).saturating_sub(self.slots.len()) as u64];
        // SAFETY: the objects are this device's.
        unsafe {
            match self.wait.as_str() {
                "poll" => while !device.get_fence_status(work.fence)? {},
                "timeline" => {
                    let info =
                        vk::SemaphoreWaitInfo::default().semaphores(&timelines).values(&values);
                    device.wait_semaphores(&info, u64::MAX)?;
                }
                "poll-timeline" => {
                    while device.get_semaphore_counter_value(timelines[0])? < values[0] {
                        std::thread::sleep(Duration::from_micros(200));
                    }
                }
                "thread" => {
                    std::thread::scope(|scope| scope.spawn(|| gpu.wait(work)).join().unwrap())?
                }
                _ => {}
            }
        }
        gpu.wait(work)
    }

    /// `after_submit` runs between the frame's submit and its present.
    fn draw(
        &self,
        gpu: &Gpu,
        frame: usize,
        after_submit: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        self.wait_for_slot(gpu, frame)?;
        let (device, slot) = (&gpu.device, frame % self.slots.len());
        let (work, image_available) = &self.slots[slot];
        let (stage, query) = (vk::PipelineStageFlags::ALL_COMMANDS, slot as u32);
        // SAFETY: the slot is free, and the image is used only after its acquire's semaphore.
        unsafe {
            let none = vk::Fence::null();
            let (index, _) =
                self.api.acquire_next_image(self.swapchain, u64::MAX, *image_available, none)?;
            let (image, render_finished) = self.images[index as usize];
            let range = vk::ImageSubresourceRange::default()
                .aspect_mask(vk::ImageAspectFlags::COLOR)
                .level_count(1)
                .layer_count(1);
            let to_present = [vk::ImageMemoryBarrier::default()
                .image(image)
                .subresource_range(range)
                .new_layout(vk::ImageLayout::PRESENT_SRC_KHR)];
            let record = |commands| {
                let flags = Default::default();
                device.cmd_pipeline_barrier(commands, stage, stage, flags, &[], &[], &to_present);
                if self.wait == "query" {
                    let last = vk::PipelineStageFlags::BOTTOM_OF_PIPE;
                    device.cmd_reset_query_pool(commands, self.queries, query, 1);
                    device.cmd_write_timestamp(commands, last, self.queries, query);
                }
            };
            let (waits, stages, values) = ([*image_available], [stage], [0, frame as u64 + 1]);
            let signals = Vec::from_iter([render_finished].into_iter().chain(self.timeline));
            let mut values =
                vk::TimelineSemaphoreSubmitInfo::default().signal_semaphore_values(&values);
            let mut info = vk::SubmitInfo::default()
                .wait_semaphores(&waits)
                .wait_dst_stage_mask(&stages)
                .signal_semaphores(&signals);
            if self.timeline.is_some() {
                info = info.push_next(&mut values);
            }
            gpu.submit(work, self.bytes, record, info)?;
            after_submit()?;

            let (swapchains, indices) = ([self.swapchain], [index]);
            let info = vk::PresentInfoKHR::default()
                .wait_semaphores(&signals[..1])
                .swapchains(&swapchains)
                .image_indices(&indices);
            self.api.queue_present(gpu.queue, &info)?;
            match self.wait.as_str() {
                "queue-idle" => device.queue_wait_idle(gpu.queue)?,
                "device-idle" => device.device_wait_idle()?,
                "query" => {
                    let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
                    device.get_query_pool_results(self.queries, query, &mut [0_u64], flags)?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Submits a small upload, once the one that last used `work` has finished.
fn upload(gpu: &Gpu, work: &Work) -> Result<()> {
    gpu.wait(work)?;
    // SAFETY: the work has just been waited for.
    unsafe { gpu.submit(work, LIGHT, |_| (), Default::default()) }
}

fn spin(ms: usize) {
    let start = Instant::now();
    while start.elapsed() < Duration::from_millis(ms as u64) {}
}

pub fn run() -> Result<()> {
    let has_timelines = habit("wait").contains("timeline");
    let driver = load_driver(has_timelines)?;
    let gpu = Gpu::new(&driver, has_timelines)?;
    let views = (0..number("windows", 1)).map(|_| View::new(&driver, &gpu));
    let views = views.collect::<Result<Vec<_>>>()?;
    let kind = habit("upload");
    let other = (kind == "other-device").then(|| Gpu::new(&driver, false)).transpose()?;
    let uploader = other.as_ref().unwrap_or(&gpu);
    let uploads = (0..UPLOADS).map(|_| uploader.work(c"upload")).collect::<Result<Vec<_>>>()?;
    println!("the program's own output");

    for frame in 0..number("frames", usize::MAX) {
        let work = &uploads[frame % UPLOADS];
        match kind.as_str() {
            "waited" | "other-device" => {
                upload(uploader, work).and_then(|()| uploader.wait(work))?
            }
            "late" | "" => {}
            _ => bail!("there is no upload '{kind}'"),
        }
        spin(number("cpu-ms", 0));
        std::thread::sleep(Duration::from_millis(number("sleep-ms", 0) as u64));
        for view in &views {
            view.draw(&gpu, frame, || if kind == "late" { upload(&gpu, work) } else { Ok(()) })?;
        }
    }
    if habit("end") == "crash" {
        std::process::abort();
    }
    // SAFETY: no other thread uses the device.
    Ok(unsafe { gpu.device.device_wait_idle() }?)
}
