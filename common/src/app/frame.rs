//! What the runner lends a chapter for one frame: the animation, the loads and the instruments.

use std::rc::Rc;

use anyhow::{Result, bail};
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stage};

use super::options::{MOST_LOAD_MS, Options};
use crate::error::Usage;
use crate::gpu::commands::{self, COLOUR_WRITE, Recorder};
use crate::measure::overlay::{Controls, Overlay};
use crate::measure::{Meter, Setting};
use crate::scene::load::{CpuLoad, GpuLoad, jitter};
use crate::{Canvas, DepthImage, Gpu, Scene, Step, UniformBuffer};

/// The frame being drawn. Nothing here waits, resets or submits: that is the chapter's job.
pub struct Frame {
    pub(super) meter: Meter,
    pub(super) overlay: Overlay,
    pub(super) shows_overlay: bool,
    pub(super) controls: Controls,
    pub(super) setting: Setting,
    /// Where the animation stands.
    pub(super) seconds: f64,
    pub(super) gpu_work: u32,
    jitter: (f64, u64),
    cpu_load: CpuLoad,
    gpu_load: GpuLoad,
    /// The uniform buffer that this frame's scene reads.
    stamped: Option<vk::Buffer>,
    gpu: Rc<Gpu>,
}

impl Frame {
    pub(super) fn new(gpu: &Rc<Gpu>, options: &Options) -> Result<Self> {
        let gpu_load = GpuLoad::calibrate(gpu)?;
        // With full jitter on top, a frame stays under half of the two seconds that Windows allows.
        let most_work = (2.0 * MOST_LOAD_MS * gpu_load.units_per_ms) as u32;
        let gpu_work = options.gpu_work.unwrap_or((options.gpu_ms * gpu_load.units_per_ms) as u32);
        if gpu_work > most_work {
            bail!(Usage(format!(
                "--gpu-work {gpu_work} could trip the driver's watchdog; give at most {most_work} on this device"
            )));
        }
        let gpu_ms =
            options.gpu_work.map_or(options.gpu_ms, |work| f64::from(work) / gpu_load.units_per_ms);
        Ok(Self {
            meter: Meter::new(gpu, options.trace.is_some())?,
            overlay: Overlay::new(gpu)?,
            shows_overlay: !options.no_hud,
            controls: Controls { cpu_ms: options.cpu_ms, gpu_ms, is_frozen: false },
            setting: Setting { slots: 1, mode: None, is_software: false },
            seconds: 0.0,
            gpu_work,
            jitter: (options.jitter, options.seed),
            cpu_load: CpuLoad::calibrate(),
            gpu_load,
            stamped: None,
            gpu: gpu.clone(),
        })
    }

    /// Changes the loads by so many milliseconds, within their limits.
    pub(super) fn adjust_loads(&mut self, cpu: f64, gpu: f64) {
        let Controls { cpu_ms, gpu_ms, .. } = &mut self.controls;
        *cpu_ms = (*cpu_ms + cpu).clamp(0.0, MOST_LOAD_MS);
        if gpu != 0.0 {
            *gpu_ms = (*gpu_ms + gpu).clamp(0.0, MOST_LOAD_MS);
            self.gpu_work = (*gpu_ms * self.gpu_load.units_per_ms) as u32;
        }
    }

    fn load_factors(&self) -> [f64; 2] {
        jitter(self.jitter.0, self.jitter.1, self.meter.frames())
    }

    /// Tells the instruments that `step` has just ended. A frame counts once its submit is marked.
    pub fn mark(&mut self, step: Step) {
        self.meter.mark(step);
    }

    /// Does the frame's CPU work, and writes the outcome into `uniforms`.
    ///
    /// # Safety
    /// No frame that reads `uniforms` may still be in flight.
    pub unsafe fn update(&mut self, uniforms: &UniformBuffer, canvas: &Canvas) {
        self.cpu_load.run(self.controls.cpu_ms * self.load_factors()[0]);
        // SAFETY: the same condition.
        unsafe { uniforms.write(self.seconds, canvas.extent, self.meter.frames() as u32) };
    }

    /// Records the barriers that make both images drawable, the GPU load, and the scene.
    ///
    /// # Safety
    /// `commands` must be recording, `depth` must belong to the canvas's swapchain, and every
    /// argument must outlive the GPU's work on this frame.
    pub unsafe fn record_scene(
        &mut self,
        commands: vk::CommandBuffer,
        scene: &Scene,
        uniforms: &UniformBuffer,
        depth: &DepthImage,
        canvas: &Canvas,
    ) {
        // SAFETY: the same conditions.
        let to = unsafe { Recorder::new(&self.gpu, commands) };
        Scene::record_barriers(to, canvas, depth);
        self.meter.record_start(to);
        self.gpu_load.record(to, (f64::from(self.gpu_work) * self.load_factors()[1]) as u32);
        // Skipping what the overlay will cover pays for drawing the overlay.
        let panel = self.overlay.panel(canvas.extent).filter(|_| self.shows_overlay);
        scene.record(to, canvas, depth, uniforms, panel.map_or(0, |it| it.extent.height));
        self.stamped = Some(uniforms.handle());
    }

    /// Records the overlay, and the barrier that makes the image presentable.
    ///
    /// # Safety
    /// `commands` must be recording, and be submitted after those of [`Self::record_scene`].
    pub unsafe fn record_overlay(&mut self, commands: vk::CommandBuffer, canvas: &Canvas) {
        // SAFETY: the same condition. The runner drops the renderer, which waits, before `self`.
        let to = unsafe { Recorder::new(&self.gpu, commands) };
        if self.shows_overlay {
            self.overlay.record(to, canvas, &self.meter, self.setting, self.controls);
        }
        // Nothing follows on this queue: `render_finished`, signalled after all commands, takes over.
        let drawn = (vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL, COLOUR_WRITE);
        let presentable = (canvas.final_layout, (Stage::NONE, Access::NONE));
        to.image_barriers(&[commands::transition(
            canvas.image,
            commands::COLOUR,
            drawn,
            presentable,
        )]);
        if let Some(stamped) = self.stamped.take() {
            self.meter.record_end(to, stamped);
        }
    }
}
