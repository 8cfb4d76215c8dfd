//! The pacer for a lesson that does not number its presents.

use std::time::{Duration, Instant};

/// After giving up, frames start at once for this many frames. Then the work may have changed.
const FRAMES_TO_REST: u32 = 600;

/// Decides when each frame should start, for a lesson that calls `Swapchain::wait_until_shown`.
///
/// Such a lesson can wait only for its newest present. So this starts frames late only while a
/// frame gets from its start to the screen within one refresh. Otherwise they start at once, and
/// overlap. [`crate::pacing::Pacer`] has no such limit, and is the better choice for new code.
#[derive(Clone, Debug)]
pub struct Pacer {
    pacer: bootstrap::Pacer,
    /// A pacer that has seen nothing yet, to start again from.
    fresh: bootstrap::Pacer,
    presents: u64,
    last_end: Option<Instant>,
    frames_to_rest: u32,
}

impl Pacer {
    /// For a renderer with so many slots and swapchain images, which frames can queue up in.
    pub fn new(slots: usize, images: u32) -> Self {
        let fresh = bootstrap::Pacer::new(slots, images);
        Self { pacer: fresh.clone(), fresh, presents: 0, last_end: None, frames_to_rest: 0 }
    }

    /// Notes one frame's CPU time plus its GPU time.
    pub fn add_work(&mut self, work: Duration) {
        self.pacer.add_work(work, Duration::ZERO);
    }

    /// The refresh period that has been measured, while frames are started late.
    pub fn period(&self) -> Option<Duration> {
        self.pacer.period()
    }

    /// When to start the next frame. Call it once after each present.
    ///
    /// `is_shown` says that the frame has reached the screen just `now`. Wait for that only while
    /// [`Self::period`] is `Some`, since the wait stops the frames from overlapping.
    pub fn next_start(&mut self, now: Instant, is_shown: bool) -> Instant {
        let last_end = self.last_end.replace(now).unwrap_or(now);
        if self.frames_to_rest > 0 {
            self.frames_to_rest -= 1;
            return now;
        }
        self.presents += 1;
        self.pacer.presented(self.presents);
        if is_shown && let Some(period) = self.period() {
            if self.pacer.present_to_wait_for() == Some(self.presents) {
                self.pacer.was_shown(last_end, now);
            } else if now - last_end < period.mul_f64(1.5) {
                // The pacer asks about an older present, which we saw on the screen last time.
                self.pacer.was_shown(last_end, last_end);
            } else {
                // The frame needed more than a refresh, so waiting for each would halve the rate.
                self.pacer = self.fresh.clone();
                self.frames_to_rest = FRAMES_TO_REST;
                return now;
            }
        }
        self.pacer.next_start(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In refreshes. A frame behind a full queue takes longer than this to be shown.
    const SHOWN_TIMEOUT: f64 = 2.0;

    /// Plays 1,000 frames on a made-up 100 Hz display with four images, whose acquire waits.
    /// Returns the median lag in refreshes, and the share of refreshes that show a new frame.
    fn play(work: f64, deadline: f64, has_present_wait: bool) -> (f64, f64) {
        let duration = |refreshes: f64| Duration::from_secs_f64(refreshes / 100.0);
        let zero = Instant::now();
        let mut pacer = Pacer::new(2, 4);
        let mut shown = vec![0.0_f64; 3];
        let mut lags = Vec::new();
        let mut now = 0.0_f64;
        for frame in 0..1000 {
            let input = now;
            now = now.max(shown[frame]) + work;
            let refresh = (now + deadline).ceil().max(shown[frame + 2] + 1.0);
            shown.push(refresh);
            lags.push(refresh - input);

            pacer.add_work(duration(work));
            let mut is_shown = false;
            if has_present_wait && pacer.period().is_some() {
                is_shown = refresh <= now + SHOWN_TIMEOUT;
                now = refresh.min(now + SHOWN_TIMEOUT);
            }
            let clock = zero + duration(now);
            let sleep = pacer.next_start(clock, is_shown) - clock;
            assert!(pacer.period().is_some() || sleep.is_zero());
            now += sleep.as_secs_f64() * 100.0;
        }
        lags.sort_by(f64::total_cmp);
        (lags[500], 1000.0 / shown[1002])
    }

    #[test]
    fn it_starts_frames_late_when_they_fit_into_a_refresh() {
        for (work, deadline) in [(0.1, 0.0), (0.6, 0.0), (0.3, 0.4), (0.1, 0.65)] {
            for (has_present_wait, most_lag) in [(true, 1.0), (false, 2.0)] {
                let (lag, new_frames) = play(work, deadline, has_present_wait);
                assert!(
                    lag <= most_lag && new_frames > 0.95,
                    "{work} {deadline}: {lag} {new_frames}"
                );
            }
        }
    }

    #[test]
    fn no_deadline_costs_more_than_a_twentieth_of_the_frame_rate() {
        for work in [0.1, 0.4, 0.7, 0.95] {
            for deadline in [0.25, 0.55, 0.7, 0.95] {
                let (_, new_frames) = play(work, deadline, true);
                assert!(new_frames > 0.95, "{work} {deadline}: {new_frames}");
            }
        }
    }

    #[test]
    fn a_slower_display_is_learnt_again_and_a_throttled_window_is_not_learnt() {
        let mut pacer = Pacer::new(2, 4);
        let mut now = Instant::now();
        for (ms, is_learnt) in [(7, true), (20, true), (1000, false), (10, true)] {
            let period = Duration::from_millis(ms);
            for _ in 0..60 {
                pacer.add_work(Duration::from_millis(2));
                now += period;
                pacer.next_start(now, false);
            }
            assert_eq!(pacer.period(), is_learnt.then_some(period));
        }
    }
}
