//! Puts the GPU's timestamps on the CPU's clock.

use std::time::Instant;

use super::record::Span;

/// The CPU's clock, in milliseconds since the run began.
#[derive(Clone, Copy)]
pub(crate) struct CpuClock(Instant);

impl CpuClock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn now(self) -> f64 {
        self.0.elapsed().as_secs_f64() * 1e3
    }
}

/// One moment known on both clocks, and how to count from it.
#[derive(Clone, Copy)]
pub(super) struct Anchor {
    pub ticks: u64,
    pub ms: f64,
    pub valid_bits: u32,
    pub ms_per_tick: f64,
}

impl Anchor {
    /// A counter of `valid_bits` wraps, so this takes the nearest moment that fits.
    pub fn to_ms(self, ticks: u64) -> f64 {
        let unused = 64 - self.valid_bits;
        let distance = ((ticks.wrapping_sub(self.ticks) << unused) as i64) >> unused;
        self.ms + distance as f64 * self.ms_per_tick
    }

    /// Converts a frame's timestamps when the clocks cannot be sampled together. Its work must
    /// lie within `possible`, from its submit to its fence; if not, the clocks have drifted, and
    /// the anchor moves by the least that mends it.
    pub fn follow(&mut self, [start, end]: [u64; 2], possible: Span) -> Span {
        (self.ms, self.ticks) = (self.to_ms(start), start);
        let length = self.to_ms(end) - self.ms;
        self.ms = self.ms.min(possible.end - length).max(possible.start);
        Span { start: self.ms, end: self.ms + length }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_counter_that_wraps_is_read_right(
            valid_bits in 36..=64_u32,
            before_the_wrap in 0..1_u64 << 31,
            distance in -(1_i64 << 32)..1 << 32,
        ) {
            let mask = u64::MAX >> (64 - valid_bits);
            let anchor = Anchor { ticks: mask - before_the_wrap, ms: 0.0, valid_bits, ms_per_tick: 0.5 };
            let ticks = anchor.ticks.wrapping_add_signed(distance) & mask;
            prop_assert_eq!(anchor.to_ms(ticks), distance as f64 * 0.5);
        }

        #[test]
        fn drift_never_puts_work_before_its_submit_or_after_its_fence(error in -50..50_i32) {
            let mut anchor = Anchor { ticks: 0, ms: error.into(), valid_bits: 64, ms_per_tick: 1.0 };
            let span = anchor.follow([100, 110], Span { start: 98.0, end: 113.0 });
            let start = 100.0 + f64::from(error.clamp(-2, 3));
            prop_assert_eq!(span, Span { start, end: start + 10.0 });
        }
    }
}
