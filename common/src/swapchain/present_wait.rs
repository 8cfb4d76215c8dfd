//! Finds out when each frame reaches the screen, with `VK_KHR_present_id` and `VK_KHR_present_wait`.
//!
//! `vkWaitForPresentKHR` gives no time. It only returns when the frame is shown. So a thread does
//! nothing but wait for each present in turn, and reads the clock when the wait ends. Vulkan allows
//! that while other threads use the swapchain, until the swapchain is retired.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ash::{khr, vk};

use super::per_image::ImageIndex;
use super::types::SwapchainEvent;
use crate::gpu::Gpu;

/// The thread waits for this long at a time, so that it can be stopped quickly.
const SLICE: Duration = Duration::from_millis(2);
/// How many presents may wait to be timed. Later ones are left out.
pub(super) const BACKLOG: usize = 256;

/// A present's id, and when its image was acquired.
type Watched = (u64, Instant);

pub(super) struct PresentWait {
    api: khr::present_wait::Device,
    swapchain: vk::SwapchainKHR,
    /// Ids count up from 1 in each swapchain.
    last_id: Cell<u64>,
    /// The newest present that the driver took.
    last_queued: Cell<Option<u64>>,
    acquired_at: Vec<Cell<Option<Instant>>>,
    /// `None` once stopped.
    thread: RefCell<Option<(SyncSender<Watched>, JoinHandle<()>)>>,
    is_stopping: Arc<AtomicBool>,
}

impl PresentWait {
    /// # Safety
    /// Both extensions must be enabled. Call [`Self::stop`] before `swapchain` is retired or destroyed.
    pub unsafe fn start(
        gpu: &Gpu,
        swapchain: vk::SwapchainKHR,
        images: u32,
        events: SyncSender<SwapchainEvent>,
    ) -> Result<Self> {
        let api = khr::present_wait::Device::new(gpu.instance(), &gpu.device);
        let ((sender, presents), is_stopping) =
            (sync_channel(BACKLOG), Arc::<AtomicBool>::default());
        let (thread_api, thread_is_stopping) = (api.clone(), is_stopping.clone());
        // SAFETY: `stop` ends the thread before the swapchain is retired.
        let wait = move |id, timeout| unsafe { wait_for(&thread_api, swapchain, id, timeout) };
        let thread = std::thread::Builder::new()
            .spawn(move || watch(wait, &presents, &events, &thread_is_stopping))
            .context("starting the thread that times presents")?;
        let (last_id, last_queued) = Default::default();
        let (acquired_at, thread) =
            (vec![Cell::new(None); images as usize], Some((sender, thread)).into());
        Ok(Self { api, swapchain, last_id, last_queued, acquired_at, thread, is_stopping })
    }

    pub fn acquired(&self, image: ImageIndex, time: Instant) {
        self.acquired_at[image.0 as usize].set(Some(time));
    }

    pub fn next_id(&self) -> u64 {
        self.last_id.update(|id| id + 1);
        self.last_id.get()
    }

    /// The driver has taken the present with the newest id.
    pub fn queued(&self, image: ImageIndex) {
        self.last_queued.set(Some(self.last_id.get()));
        let acquired_at = self.acquired_at.get(image.0 as usize).and_then(Cell::take);
        if let (Some((sender, _)), Some(acquired_at)) = (&*self.thread.borrow(), acquired_at) {
            let _ = sender.try_send((self.last_id.get(), acquired_at));
        }
    }

    /// Returns whether the newest present was shown within `timeout`.
    pub fn wait_for_newest(&self, timeout: Duration) -> Result<bool> {
        let Some(id) = self.last_queued.get() else { return Ok(false) };
        // SAFETY: `stop` clears `last_queued`, so the swapchain is not retired.
        match unsafe { wait_for(&self.api, self.swapchain, id, timeout) } {
            // The next acquire will report this too.
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => Ok(false),
            result => result.context("waiting for a frame to be shown"),
        }
    }

    pub fn stop(&self) {
        self.last_queued.set(None);
        self.is_stopping.store(true, Ordering::Relaxed);
        if let Some((sender, thread)) = self.thread.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

/// Returns whether present `id`, or a later one, was shown within `timeout`.
unsafe fn wait_for(
    api: &khr::present_wait::Device,
    swapchain: vk::SwapchainKHR,
    id: u64,
    timeout: Duration,
) -> Result<bool, vk::Result> {
    let timeout = timeout.as_nanos().try_into().unwrap_or(u64::MAX);
    // SAFETY: the callers have checked that the swapchain is live and not retired.
    match unsafe { api.wait_for_present(swapchain, id, timeout) } {
        // ash returns both of these as `Err`, though neither is a failure.
        Ok(()) | Err(vk::Result::SUBOPTIMAL_KHR) => Ok(true),
        Err(vk::Result::TIMEOUT) => Ok(false),
        Err(error) => Err(error),
    }
}

/// The thread. It ends at any error, which the renderer's own calls will meet as well.
fn watch(
    wait: impl Fn(u64, Duration) -> Result<bool, vk::Result>,
    presents: &Receiver<Watched>,
    events: &SyncSender<SwapchainEvent>,
    is_stopping: &AtomicBool,
) {
    let mut next = None;
    while let Some((id, mut acquired_at)) = next.take().or_else(|| presents.recv().ok()) {
        let began = Instant::now();
        loop {
            // A hidden window shows nothing for a long time, and should not keep a core awake.
            let slice = if began.elapsed() < Duration::from_secs(1) { SLICE } else { 25 * SLICE };
            match wait(id, slice) {
                _ if is_stopping.load(Ordering::Relaxed) => return,
                Ok(true) => break,
                Ok(false) => {}
                Err(_) => return,
            }
        }
        let time = Instant::now();
        // If a later present is shown too, it replaced this one, and the time is that frame's.
        for later in presents.try_iter() {
            if wait(later.0, Duration::ZERO) != Ok(true) {
                next = Some(later);
                break;
            }
            acquired_at = later.1;
        }
        let _ = events.try_send(SwapchainEvent::Shown { acquired_at, time });
    }
}
