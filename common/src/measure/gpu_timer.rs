//! What the GPU reports about each frame: two timestamps, and the frame number that it read.
//!
//! The GPU copies these into mapped memory as its last act of the frame. Asking the driver with
//! `vkGetQueryPoolResults` instead can block on lavapipe, and so disturb the loop being measured.

use std::ffi::CStr;
use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stage};
use ash::{ext, khr};
use bytemuck::{Pod, Zeroable};

use super::RING;
use super::clock::{Anchor, CpuClock};
use super::record::Span;
use crate::gpu::commands::{Recorder, run_once};
use crate::gpu::{Buffer, Gpu};

const RECALIBRATE_MS: f64 = 1000.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Reply {
    ticks: [u64; 2],
    /// The first word of the uniform buffer, as the GPU found it after drawing.
    stamp: u32,
    /// The frame's number, inverted so that fresh memory cannot pass for frame 0.
    signature: u32,
}

pub(super) struct GpuTimer {
    replies: Buffer,
    /// Null on a queue without timestamps.
    queries: vk::QueryPool,
    anchor: Option<Anchor>,
    sample_clock: Option<vk::PFN_vkGetCalibratedTimestampsKHR>,
    clock: CpuClock,
    gpu: Rc<Gpu>,
}

impl GpuTimer {
    pub fn new(gpu: &Rc<Gpu>, clock: CpuClock) -> Result<Self> {
        let (size, usage) = (RING * size_of::<Reply>(), vk::BufferUsageFlags::TRANSFER_DST);
        let replies = Buffer::new(gpu, "instrument replies", size, usage)?;
        let (queries, anchor, sample_clock) = Default::default();
        let mut this = Self { replies, queries, anchor, sample_clock, clock, gpu: gpu.clone() };
        if gpu.timestamp_bits > 0 {
            let info = vk::QueryPoolCreateInfo::default()
                .query_type(vk::QueryType::TIMESTAMP)
                .query_count(2 * RING as u32);
            // SAFETY: `info` is complete, and `Drop` destroys the pool.
            this.queries = unsafe { gpu.device.create_query_pool(&info, None) }
                .context("creating the timestamp queries")?;
            this.sample_clock = gpu.calibration.and_then(|name| clock_sampler(gpu, name));
            this.calibrate()?;
        }
        Ok(this)
    }

    /// How the two clocks were put on one axis.
    pub fn method(&self) -> Option<&'static str> {
        self.anchor.map(|_| if self.sample_clock.is_some() { "calibrated" } else { "bracketed" })
    }

    /// Reads the GPU's clock between two readings of the CPU's, and keeps the tightest try.
    fn calibrate(&mut self) -> Result<()> {
        let mut tightest = f64::MAX;
        for _ in 0..5 {
            let before = self.clock.now();
            let ticks = self.gpu_now()?;
            let width = self.clock.now() - before;
            if width < tightest {
                tightest = width;
                let ms_per_tick = f64::from(self.gpu.limits.timestamp_period) * 1e-6;
                let valid_bits = self.gpu.timestamp_bits;
                self.anchor =
                    Some(Anchor { ticks, ms: before + width / 2.0, valid_bits, ms_per_tick });
            }
        }
        Ok(())
    }

    fn gpu_now(&self) -> Result<u64> {
        let (device, what, mut ticks) = (&self.gpu.device, "reading the GPU's clock", [0]);
        if let Some(sample) = self.sample_clock {
            let info =
                vk::CalibratedTimestampInfoKHR::default().time_domain(vk::TimeDomainKHR::DEVICE);
            // SAFETY: the device lists this domain, and there is room for one answer.
            unsafe { sample(device.handle(), 1, &info, &mut ticks[0], &mut 0) }
                .result()
                .context(what)?;
        } else {
            run_once(&self.gpu, what, |to| self.record_start(to, 0))?;
            let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
            // SAFETY: query 0 has just been written.
            unsafe { device.get_query_pool_results(self.queries, 0, &mut ticks, flags) }
                .context(what)?;
        }
        Ok(ticks[0])
    }

    /// Goes after the image's first barrier, so that waiting for the image is not counted.
    pub fn record_start(&self, to: Recorder<'_>, frame: u64) {
        if self.queries != vk::QueryPool::null() {
            // SAFETY: the frame that last used these queries is `RING` back, and so has finished.
            unsafe {
                to.device.cmd_reset_query_pool(to.commands, self.queries, first_query(frame), 2);
                to.device.cmd_write_timestamp2(
                    to.commands,
                    Stage::ALL_COMMANDS,
                    self.queries,
                    first_query(frame),
                );
            }
        }
    }

    /// `stamped` is the buffer that the frame drew from.
    pub fn record_end(&self, to: Recorder<'_>, frame: u64, stamped: vk::Buffer) {
        let (device, commands, replies) = (to.device, to.commands, self.replies.handle);
        let at = |field: usize| (offset(frame) + field) as u64;
        let stamp = vk::BufferCopy {
            src_offset: 0,
            dst_offset: at(std::mem::offset_of!(Reply, stamp)),
            size: 4,
        };
        // The stamp is read last, so that an overwrite at any time during the drawing is caught.
        to.memory_barrier((Stage::ALL_GRAPHICS, Access::NONE), (Stage::TRANSFER, Access::NONE));
        // SAFETY: every range lies in this frame's own reply, and `record_start` reset the queries.
        unsafe {
            device.cmd_copy_buffer(commands, stamped, replies, &[stamp]);
            device.cmd_fill_buffer(
                commands,
                replies,
                at(std::mem::offset_of!(Reply, signature)),
                4,
                !(frame as u32),
            );
            if self.queries != vk::QueryPool::null() {
                let (first, flags) = (
                    first_query(frame),
                    vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT,
                );
                device.cmd_write_timestamp2(commands, Stage::ALL_COMMANDS, self.queries, first + 1);
                device.cmd_copy_query_pool_results(
                    commands,
                    self.queries,
                    first,
                    2,
                    replies,
                    at(0),
                    8,
                    flags,
                );
            }
        }
        to.show_copies_to_host();
    }

    /// The frame's span and whether it read another frame's stamp, or `None` if it has not replied.
    /// `possible` runs from its submit to the end of the wait for it.
    ///
    /// # Safety
    /// The frame must have been waited for.
    pub unsafe fn read(&mut self, frame: u64, possible: Span) -> Option<(Option<Span>, bool)> {
        let mut reply = [Reply::zeroed()];
        // SAFETY: the caller waited for the frame, whose last barrier showed its copies to the host.
        unsafe { self.replies.read(offset(frame), &mut reply) };
        let [Reply { ticks, stamp, signature }] = reply;
        if signature != !(frame as u32) {
            return None;
        }
        let (now, is_calibrated) = (self.clock.now(), self.sample_clock.is_some());
        if is_calibrated && self.anchor.is_some_and(|anchor| now - anchor.ms > RECALIBRATE_MS) {
            // The old anchor serves if this fails, and the chapter's next call will say why.
            let _ = self.calibrate();
        }
        let span = self.anchor.as_mut().map(|anchor| {
            if is_calibrated {
                Span { start: anchor.to_ms(ticks[0]), end: anchor.to_ms(ticks[1]) }
            } else {
                anchor.follow(ticks, possible)
            }
        });
        Some((span, stamp != frame as u32))
    }
}

impl Drop for GpuTimer {
    fn drop(&mut self) {
        // SAFETY: the renderer goes first, and waits for its frames as it does.
        unsafe { self.gpu.device.destroy_query_pool(self.queries, None) };
    }
}

fn first_query(frame: u64) -> u32 {
    2 * (frame % RING as u64) as u32
}

fn offset(frame: u64) -> usize {
    (frame % RING as u64) as usize * size_of::<Reply>()
}

/// The function that reads the GPU's clock with no submit, if `extension` can do that here.
fn clock_sampler(gpu: &Gpu, extension: &CStr) -> Option<vk::PFN_vkGetCalibratedTimestampsKHR> {
    let (entry, instance, device) = (&gpu.instance.entry, &gpu.instance.raw, &gpu.device);
    let (domains, sample) = if extension == khr::calibrated_timestamps::NAME {
        use khr::calibrated_timestamps::{Device, Instance};
        (
            Instance::new(entry, instance).fp().get_physical_device_calibrateable_time_domains_khr,
            Device::new(instance, device).fp().get_calibrated_timestamps_khr,
        )
    } else {
        use ext::calibrated_timestamps::{Device, Instance};
        (
            Instance::new(entry, instance).fp().get_physical_device_calibrateable_time_domains_ext,
            Device::new(instance, device).fp().get_calibrated_timestamps_ext,
        )
    };
    let mut listed = [vk::TimeDomainKHR::CLOCK_MONOTONIC; 16];
    // SAFETY: the extension is enabled, and the count is the array's. On failure it stays as it is.
    let _ = unsafe { domains(gpu.physical, &mut (listed.len() as u32), listed.as_mut_ptr()) };
    listed.contains(&vk::TimeDomainKHR::DEVICE).then_some(sample)
}
