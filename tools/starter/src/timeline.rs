//! Gives every submit a number, and tells which submits have finished.
//!
//! A timeline semaphore holds a number that only rises. Each submit, of a frame or of uploads, sets
//! it to the submit's own number when it ends. So one semaphore does the work of every fence.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result};
use ash::vk;

use crate::gpu::{Gpu, Owned};

/// The first submit is number 1. So number 0 stands for no submit, and has always finished.
pub struct Timeline {
    semaphore: Owned<vk::Semaphore>,
    last_submit: Cell<u64>,
    gpu: Rc<Gpu>,
}

impl Timeline {
    pub fn new(gpu: &Rc<Gpu>) -> Result<Rc<Self>> {
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // SAFETY: bootstrap enables timeline semaphores, and the handle is new.
        let semaphore = unsafe {
            let created = gpu.device.raw.create_semaphore(&info, None);
            let semaphore = created.context("creating the timeline")?;
            gpu.own("timeline", semaphore, ash::Device::destroy_semaphore)
        };
        Ok(Rc::new(Self { semaphore, last_submit: Cell::new(0), gpu: gpu.clone() }))
    }

    /// Takes the next number. Put the result among the signals of the very next submit.
    pub fn next_signal(&self) -> vk::SemaphoreSubmitInfo<'static> {
        self.last_submit.set(self.last_submit.get() + 1);
        vk::SemaphoreSubmitInfo::default()
            .semaphore(self.semaphore.raw)
            .value(self.last_submit.get())
            .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
    }

    /// The number of the newest submit.
    pub fn last_submit(&self) -> u64 {
        self.last_submit.get()
    }

    /// The number of the newest submit that has finished. This does not wait.
    pub fn finished(&self) -> Result<u64> {
        // SAFETY: the semaphore is a live timeline.
        unsafe { self.gpu.device.raw.get_semaphore_counter_value(self.semaphore.raw) }
            .context("asking which submits have finished")
    }

    /// Returns whether `submit` finished within `timeout`.
    pub fn wait(&self, submit: u64, timeout: Duration) -> Result<bool> {
        let semaphores = [self.semaphore.raw];
        let values = [submit];
        let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        let nanoseconds = timeout.as_nanos().try_into().unwrap_or(u64::MAX);
        // SAFETY: the semaphore is a live timeline.
        match unsafe { self.gpu.device.raw.wait_semaphores(&info, nanoseconds) } {
            Ok(()) => Ok(true),
            Err(vk::Result::TIMEOUT) => Ok(false),
            Err(error) => Err(error).with_context(|| format!("waiting for submit {submit}")),
        }
    }
}
