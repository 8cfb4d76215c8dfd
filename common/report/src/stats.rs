//! Statistics over a whole run, in memory that does not grow with it.

use hdrhistogram::Histogram;
use serde::Serialize;

use crate::diagnosis::Totals;
use crate::record::{Record, Step};

/// The mean is exact. The other two are good to three significant figures.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Summary {
    pub mean: f64,
    pub median: f64,
    pub p99: f64,
}

/// The values of one quantity, in milliseconds.
pub struct Series {
    nanoseconds: Histogram<u32>,
    sum: f64,
    max: f64,
}

impl Default for Series {
    fn default() -> Self {
        let an_hour = 3_600_000_000_000;
        let nanoseconds =
            Histogram::new_with_max(an_hour, 3).expect("the bounds are constant and legal");
        Self { nanoseconds, sum: 0.0, max: 0.0 }
    }
}

impl Series {
    pub fn add(&mut self, ms: Option<f64>) {
        if let Some(ms) = ms {
            self.nanoseconds.saturating_record((ms * 1e6) as u64);
            self.sum += ms;
            self.max = self.max.max(ms);
        }
    }

    pub fn summary(&self) -> Option<Summary> {
        let quantile = |share| self.nanoseconds.value_at_quantile(share) as f64 / 1e6;
        let count = self.nanoseconds.len() as f64;
        (count > 0.0).then(|| Summary {
            mean: self.sum / count,
            median: quantile(0.5),
            p99: quantile(0.99),
        })
    }

    pub fn max(&self) -> Option<f64> {
        (!self.nanoseconds.is_empty()).then_some(self.max)
    }
}

/// Counts the refreshes that showed no new frame.
#[derive(Default)]
pub struct MissedRefreshes {
    /// The number of the frame that was shown last, and when.
    pub last_shown: Option<(u64, f64)>,
    /// Signed, so that a time which was read late cancels out in the next frame.
    balance: Option<i64>,
}

impl MissedRefreshes {
    pub fn add(&mut self, frame: u64, shown: f64, refresh_hz: f64) {
        if let Some((last_frame, then)) = self.last_shown.replace((frame, shown)) {
            let refreshes = ((shown - then) * refresh_hz / 1e3).round() as i64;
            *self.balance.get_or_insert(0) += refreshes - (frame as i64 - last_frame as i64);
        }
    }

    pub fn count(&self) -> Option<u64> {
        self.balance.map(|balance| balance.max(0) as u64)
    }
}

#[derive(Default)]
pub struct Stats {
    pub frame: Series,
    pub cpu: Series,
    pub gpu: Series,
    pub gpu_load: Series,
    pub latency: Series,
    pub image_held: Series,
    pub input_to_screen: Series,
    pub missed_refreshes: MissedRefreshes,
    pub fence_wait: Series,
    pub acquire_wait: Series,
    pub submit_wait: Series,
    pub present_wait: Series,
    /// Frames with no GPU time.
    pub untimed: u64,
    pub totals: Totals,
}

impl Stats {
    pub fn add(&mut self, record: &Record, previous: &Record) {
        self.frame.add(record.period);
        self.cpu.add(record.cpu_ms());
        self.gpu.add(record.gpu_ms());
        self.gpu_load.add(record.load_ms);
        self.untimed += u64::from(record.gpu.is_none());
        self.latency.add(record.latency_ms());
        self.fence_wait.add(record.time_in(Step::FenceWait));
        self.acquire_wait.add(record.time_in(Step::Acquire));
        self.submit_wait.add(record.time_in(Step::Submit));
        self.present_wait.add(record.time_in(Step::Present));
        self.totals.add(record, previous);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn nothing_measured_is_nothing_reported() {
        let mut series = Series::default();
        series.add(None);
        assert!(series.summary().is_none() && series.max().is_none());
    }

    #[test]
    fn a_missed_refresh_is_counted_and_a_late_reading_or_an_untimed_frame_is_not() {
        let mut missed = MissedRefreshes::default();
        assert_eq!(missed.count(), None);
        for (frame, shown) in
            [(0, 0.0), (1, 10.0), (2, 27.0), (3, 30.0), (5, 50.0), (6, 80.0), (7, 90.0)]
        {
            missed.add(frame, shown, 100.0);
        }
        assert_eq!(missed.count(), Some(2));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_summary_agrees_with_sorting(mut values in proptest::collection::vec(0.01..500.0, 101)) {
            let mut series = Series::default();
            values.iter().for_each(|&value| series.add(Some(value)));
            values.sort_by(f64::total_cmp);
            let summary = series.summary().unwrap();
            let mean = values.iter().sum::<f64>() / 101.0;
            for (got, wanted) in [(summary.mean, mean), (summary.median, values[50]), (summary.p99, values[99])] {
                prop_assert!((got / wanted - 1.0).abs() < 0.002, "{got} is not {wanted}");
            }
        }
    }
}
