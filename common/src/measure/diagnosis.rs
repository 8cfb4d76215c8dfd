//! What limits the frame rate, judged from the timeline.

use ash::vk;
use serde::Serialize;

use super::record::{Record, Span, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Bottleneck {
    Serialised,
    CpuBound,
    GpuBound,
    Vsync,
    BlocksInPresent,
    Unknown,
}

impl Bottleneck {
    /// At most 88 characters, the width of the overlay in a 640-pixel window.
    pub fn sentence(self) -> &'static str {
        match self {
            Self::Serialised => {
                "Serialised: the CPU and the GPU take turns, so a frame costs the sum of both."
            }
            Self::CpuBound => {
                "CPU-bound: the two overlap, and the CPU has more to do, so it sets the pace."
            }
            Self::GpuBound => {
                "GPU-bound: the two overlap, and the GPU has more to do, so it sets the pace."
            }
            Self::Vsync => {
                "Limited by vsync: the display sets the pace; try --present-mode immediate."
            }
            Self::BlocksInPresent => {
                "This driver blocks in present, so a window cannot overlap here; try --headless."
            }
            Self::Unknown => {
                "No diagnosis: too few frames, or no timestamps to tell the GPU from the display."
            }
        }
    }
}

/// The facts about a run that its timeline does not show.
#[derive(Clone, Copy)]
pub(crate) struct Setting {
    pub slots: usize,
    /// `None` offscreen.
    pub mode: Option<vk::PresentModeKHR>,
    pub is_software: bool,
}

/// Sums over some frames. Times are in milliseconds.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub frames: u64,
    /// Frames whose CPU work began before the GPU had finished the frame before.
    pub overlapped: u64,
    pub period: f64,
    pub latency: Option<f64>,
    cpu: f64,
    gpu: Option<f64>,
    present: f64,
    /// The part of a frame's GPU work that was done while its own present had not returned.
    gpu_during_present: f64,
}

impl Totals {
    pub fn add(&mut self, record: &Record, previous: &Record) {
        let Some(period) = record.period else { return };
        let (work, present) = (record.step(Step::Record), record.step(Step::Present));
        self.frames += 1;
        self.overlapped += u64::from(previous.gpu.is_some_and(|gpu| work.start < gpu.end));
        self.period += period;
        self.cpu += record.cpu_ms();
        self.present += present.ms();
        if let Some(gpu) = record.gpu {
            *self.gpu.get_or_insert(0.0) += gpu.ms();
            *self.latency.get_or_insert(0.0) += record.latency_ms().unwrap_or(0.0);
            let handing_over = Span { start: record.step(Step::Submit).start, end: present.end };
            self.gpu_during_present += gpu.within(handing_over).map_or(0.0, |span| span.ms());
        }
    }

    pub fn diagnose(&self, setting: Setting) -> Bottleneck {
        if self.frames == 0 {
            return Bottleneck::Unknown;
        }
        let has_vsync = setting.mode == Some(vk::PresentModeKHR::FIFO);
        let cpu_is_busy = self.cpu > 0.9 * self.period;
        let present_is_slow = setting.mode.is_some() && self.present > 0.1 * self.period;
        let Some(gpu) = self.gpu else {
            return match setting.slots {
                _ if present_is_slow && setting.is_software => Bottleneck::BlocksInPresent,
                1 => Bottleneck::Serialised,
                _ if cpu_is_busy => Bottleneck::CpuBound,
                _ if has_vsync => Bottleneck::Unknown,
                _ => Bottleneck::GpuBound,
            };
        };
        // A present that waits for the display may span a short frame too, but then it is mostly
        // something other than that frame's work.
        let waits_for_own_frame = self.gpu_during_present > 0.8 * gpu
            && (setting.is_software || gpu > 0.5 * self.present);
        let explained = if setting.slots == 1 { self.cpu + gpu } else { self.cpu.max(gpu) };
        let takes_turns = 10 * self.overlapped < self.frames;
        let is_sum = self.period < 1.15 * (self.cpu + gpu);

        if present_is_slow && waits_for_own_frame {
            Bottleneck::BlocksInPresent
        } else if has_vsync && self.period > 1.15 * explained && !(takes_turns && is_sum) {
            Bottleneck::Vsync
        } else if setting.slots == 1 || (takes_turns && !cpu_is_busy) {
            Bottleneck::Serialised
        } else if self.cpu >= gpu {
            Bottleneck::CpuBound
        } else {
            Bottleneck::GpuBound
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::record::MadeUp;
    use super::Bottleneck::*;
    use super::*;

    const FIFO: Option<vk::PresentModeKHR> = Some(vk::PresentModeKHR::FIFO);

    fn run(slots: usize, cpu: f64, gpu: f64) -> MadeUp {
        MadeUp { slots, cpu, gpu, ..MadeUp::default() }
    }

    fn judge(run: MadeUp, setting: Setting) -> Bottleneck {
        let mut totals = Totals::default();
        run.records()[10..].windows(2).for_each(|pair| totals.add(&pair[1], &pair[0]));
        totals.diagnose(setting)
    }

    fn verdict(run: MadeUp, mode: Option<vk::PresentModeKHR>) -> Bottleneck {
        judge(run, Setting { slots: run.slots, mode, is_software: false })
    }

    #[test]
    fn without_a_display_in_the_way_the_slower_side_is_named() {
        for mode in [None, FIFO] {
            for (cpu, gpu) in [(20.0, 18.0), (40.0, 0.1), (18.0, 20.0), (0.1, 40.0)] {
                assert_eq!(verdict(run(1, cpu, gpu), mode), Serialised);
                for slots in [2, 3, 8] {
                    assert_eq!(
                        verdict(run(slots, cpu, gpu), mode),
                        if cpu > gpu { CpuBound } else { GpuBound }
                    );
                }
            }
        }
    }

    #[test]
    fn two_slots_that_take_turns_are_serialised() {
        for mode in [None, FIFO] {
            assert_eq!(
                judge(run(1, 10.0, 10.0), Setting { slots: 2, mode, is_software: false }),
                Serialised
            );
        }
    }

    #[test]
    fn idle_time_under_fifo_is_vsync() {
        for (slots, cpu, gpu) in [(1, 2.0, 3.0), (2, 2.0, 3.0), (2, 10.0, 10.0), (3, 0.1, 0.1)] {
            assert_eq!(
                verdict(MadeUp { refresh: Some(16.7), ..run(slots, cpu, gpu) }, FIFO),
                Vsync
            );
        }
    }

    #[test]
    fn a_present_that_waits_for_its_own_frame_is_named() {
        for slots in [1, 2, 3] {
            let blocking = MadeUp { blocks_in_present: true, ..run(slots, 10.0, 10.0) };
            assert_eq!(verdict(blocking, FIFO), BlocksInPresent);
            let blind = MadeUp { no_timestamps: true, ..blocking };
            assert_eq!(
                judge(blind, Setting { slots, mode: FIFO, is_software: true }),
                BlocksInPresent
            );
        }
    }

    #[test]
    fn without_timestamps_only_what_the_waits_show_is_claimed() {
        let blind = |slots, cpu, gpu| MadeUp { no_timestamps: true, ..run(slots, cpu, gpu) };
        assert_eq!(verdict(blind(1, 10.0, 10.0), None), Serialised);
        assert_eq!(verdict(blind(2, 10.0, 5.0), FIFO), CpuBound);
        assert_eq!(verdict(blind(2, 5.0, 10.0), None), GpuBound);
        assert_eq!(verdict(blind(2, 5.0, 10.0), FIFO), Unknown);
    }

    #[test]
    fn every_sentence_fits_the_overlay() {
        for verdict in [Serialised, CpuBound, GpuBound, Vsync, BlocksInPresent, Unknown] {
            assert!(verdict.sentence().len() <= 88, "{verdict:?}");
        }
    }
}
