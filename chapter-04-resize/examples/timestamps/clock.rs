//! Turns two timestamps into milliseconds.

/// No pass takes this long: Windows resets a GPU that has been busy for two seconds.
const LONGEST_PASS_MS: f64 = 2000.0;

/// How one queue's timestamps count.
#[derive(Clone, Copy)]
pub struct GpuClock {
    /// The largest timestamp. After it, the counter starts again at 0.
    mask: u64,
    ms_per_tick: f64,
}

impl GpuClock {
    /// Takes `timestampValidBits` and `timestampPeriod`. `None` if the queue has no timestamps.
    pub fn new(valid_bits: u32, ns_per_tick: f32) -> Option<Self> {
        if valid_bits == 0 {
            return None;
        }
        let mask = u64::MAX >> (u64::BITS - valid_bits);
        Some(Self { mask, ms_per_tick: f64::from(ns_per_tick) / 1e6 })
    }

    /// The time from `start` to `end`, even if the counter has wrapped between them.
    ///
    /// `None` if that time cannot be right, as when a driver gives the two in the wrong order.
    pub fn elapsed_ms(self, start: u64, end: u64) -> Option<f64> {
        let ticks = end.wrapping_sub(start) & self.mask;
        let ms = ticks as f64 * self.ms_per_tick;
        (ms < LONGEST_PASS_MS).then_some(ms)
    }
}
