//! Puts the GPU's timestamps on the CPU's clock.

use crate::record::Span;

/// How far outside its possible time a frame may appear, before its timestamps count as wrong.
const SLACK_MS: f64 = 2.0;

/// One moment known on both clocks, and how to count from it.
#[derive(Clone, Copy)]
pub struct Anchor {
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

    /// Converts a frame's first and last timestamps, if they can be true. Some drivers give zeros
    /// or old values now and then. `possible` runs from the frame's submit to the wait for it.
    pub fn to_span(self, [start, end]: [u64; 2], possible: Span) -> Option<Span> {
        let span = Span { start: self.to_ms(start), end: self.to_ms(end) };
        let is_inside =
            span.start > possible.start - SLACK_MS && span.end < possible.end + SLACK_MS;
        (is_inside && span.ms() >= 0.0).then_some(span)
    }

    /// Does the same when the two clocks cannot be read together. They may then have drifted apart,
    /// so the anchor first moves by the least that puts the frame within `possible`.
    pub fn follow(&mut self, [start, end]: [u64; 2], possible: Span) -> Option<Span> {
        let (ms, length) = (self.to_ms(start), self.to_ms(end) - self.to_ms(start));
        // After a long pause a narrow counter may have wrapped, and then any value is possible.
        let is_newer = ms > self.ms || possible.start - self.ms > 10_000.0;
        if start == 0 || !is_newer || !(0.0..possible.ms() + SLACK_MS).contains(&length) {
            return None;
        }
        (self.ms, self.ticks) = (ms.min(possible.end - length).max(possible.start), start);
        Some(Span { start: self.ms, end: self.ms + length })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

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
            prop_assert_eq!(span, Some(Span { start, end: start + 10.0 }));
        }
    }

    #[test]
    fn zero_old_and_reversed_timestamps_give_no_span_and_do_no_harm() {
        let mut anchor = Anchor { ticks: 1000, ms: 50.0, valid_bits: 64, ms_per_tick: 1.0 };
        let possible = Span { start: 98.0, end: 113.0 };
        for ticks in [[0, 0], [0, 1060], [1050, 0], [900, 910], [900, 1060], [1060, 1050]] {
            assert_eq!(
                [anchor.to_span(ticks, possible), anchor.follow(ticks, possible)],
                [None; 2],
                "{ticks:?}"
            );
        }
        let right = Some(Span { start: 100.0, end: 110.0 });
        assert_eq!(
            [anchor.to_span([1050, 1060], possible), anchor.follow([1050, 1060], possible)],
            [right; 2]
        );
    }
}
