//! When to start a frame so that it is finished just before the display takes it.
//!
//! This is only arithmetic. It reads no clock and makes no Vulkan call.

use std::time::{Duration, Instant};

/// How many frames the pacer remembers.
const FRAMES: usize = 16;
/// No display is slower than this. A longer period is a window that the system has slowed down.
const LONGEST_PERIOD: Duration = Duration::from_millis(51);
/// The least time left between the end of a frame's work and its refresh, in refreshes.
const LEAST_MARGIN: f64 = 0.125;
/// A missed refresh adds this much to the margin, and any other frame takes a 120th of it away.
const MARGIN_STEP: f64 = 0.06;
/// Without present wait, frames start this much more slowly than the display takes them. A small
/// error in the period then costs a refresh now and then, and does not fill the queues.
const SLOWER: f64 = 1.015;

/// Decides when each frame should start.
///
/// At first it lets frames start as soon as they can. The queues fill, the display sets the pace,
/// and so the time between frames is the refresh period. If a frame's CPU and GPU work fit into
/// that period one after the other, it lets the queues run empty and starts each frame late.
/// When they no longer fit, it goes back to the beginning, and the frames overlap again.
#[derive(Clone, Debug)]
pub struct Pacer {
    most_queued: u32,
    /// The last frames' work, and the times at which they ended. Oldest first.
    work: Vec<Duration>,
    ends: Vec<Instant>,
    /// In refreshes.
    margin: f64,
    /// The refresh period and the last start, while frames are started late.
    pacing: Option<(Duration, Instant)>,
}

impl Pacer {
    /// For a renderer with so many slots and swapchain images, which frames can queue up in.
    pub fn new(slots: usize, images: u32) -> Self {
        Self {
            // One image is on the screen. Every other image, and every slot, can hold a frame.
            most_queued: (slots as u32).saturating_add(images).saturating_sub(1),
            work: Vec::with_capacity(FRAMES),
            ends: Vec::with_capacity(FRAMES),
            margin: LEAST_MARGIN,
            pacing: None,
        }
    }

    /// Notes one frame's CPU time plus its GPU time.
    pub fn add_work(&mut self, work: Duration) {
        remember(&mut self.work, work);
    }

    /// The refresh period that has been measured, while frames are started late.
    pub fn period(&self) -> Option<Duration> {
        self.pacing.map(|(period, _)| period)
    }

    /// When to start the next frame. Call it once after each present.
    ///
    /// `is_shown` says that the frame has reached the screen just `now`. Wait for that only while
    /// [`Self::period`] is `Some`, since the wait stops the frames from overlapping.
    pub fn next_start(&mut self, now: Instant, is_shown: bool) -> Instant {
        let since_last = self.ends.last().map_or(Duration::ZERO, |&last| now - last);
        remember(&mut self.ends, now);
        let has_missed = is_shown && self.period().is_some_and(|it| since_last > it.mul_f64(1.5));
        self.margin += if has_missed { MARGIN_STEP } else { -MARGIN_STEP / 120.0 };
        self.margin = self.margin.max(LEAST_MARGIN);

        let Some((period, last_start)) = self.pacing else { return self.try_to_begin(now) };
        let lead = self.lead(period);
        let has_new_rate = self.steady_period().is_some_and(|it| !is_near(it, period, 0.1));
        let by_the_clock = last_start + period.mul_f64(SLOWER);
        // Behind the clock, though this frame was not slow: the display is holding frames back.
        // So the period was measured too short, and the queues have filled.
        let is_held_back = !is_shown && by_the_clock < now && is_near(since_last, period, 0.25);
        if lead > period || has_new_rate || is_held_back || since_last > 10 * LONGEST_PERIOD {
            self.pacing = None;
            self.ends.clear();
            return now;
        }
        let just_in_time = now + (period - lead);
        // After a slow frame, do not hurry to catch up. That would only fill the queues.
        let start = if is_shown || by_the_clock < now { just_in_time } else { by_the_clock };
        self.pacing = Some((period, start));
        start
    }

    fn try_to_begin(&mut self, now: Instant) -> Instant {
        // With room to spare, so that a load at the limit does not switch back and forth.
        let fits = |&period: &Duration| self.lead(period) < period.mul_f64(0.9);
        let period = self.steady_period().filter(|&it| it < LONGEST_PERIOD).filter(fits);
        let Some(period) = period else { return now };
        // Draw nothing while the display shows the frames that are queued.
        let start = now + period * self.most_queued;
        self.pacing = Some((period, start));
        self.ends.clear();
        start
    }

    /// How long before its refresh a frame must start.
    fn lead(&self, period: Duration) -> Duration {
        let Ok(mut work) = <[Duration; FRAMES]>::try_from(self.work.as_slice()) else {
            return Duration::MAX;
        };
        work.sort_unstable();
        // The third longest, so that one or two slow frames change nothing.
        work[FRAMES - 3].saturating_add(period.mul_f64(self.margin))
    }

    /// The time from one frame to the next, if it is as even as a display makes it.
    fn steady_period(&self) -> Option<Duration> {
        let ends: &[Instant; FRAMES] = self.ends.as_slice().try_into().ok()?;
        // Over four frames at a time, so that a thread which wakes late matters less.
        let mut periods: [_; FRAMES - 4] = std::array::from_fn(|at| (ends[at + 4] - ends[at]) / 4);
        periods.sort_unstable();
        let [_, _, low, _, _, below, above, _, _, high, _, _] = periods;
        is_near(high, low, 0.05).then_some((below + above) / 2)
    }
}

fn is_near(time: Duration, other: Duration, share: f64) -> bool {
    time.abs_diff(other) <= other.mul_f64(share)
}

fn remember<T>(list: &mut Vec<T>, newest: T) {
    if list.len() == FRAMES {
        list.remove(0);
    }
    list.push(newest);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SLOTS: usize = 2;
    const IMAGES: usize = 4;

    /// A made-up FIFO display. Times are in seconds.
    #[derive(Clone, Copy, Debug)]
    struct Display {
        period: f64,
        has_present_wait: bool,
        /// Otherwise the CPU waits for the fence, while the GPU waits for the image.
        waits_in_acquire: bool,
        /// A frame must be finished this many refreshes early, as a compositor demands.
        deadline: f64,
        /// The first 25 refreshes seem shorter by this share, as they can on a busy machine.
        first_error: f64,
    }

    prop_compose! {
        fn displays()(hz in 24.0..240.0, has_present_wait: bool, waits_in_acquire: bool) -> Display {
            let (period, deadline, first_error) = (1.0 / hz, 0.0, 0.0);
            Display { period, has_present_wait, waits_in_acquire, deadline, first_error }
        }
    }

    /// When a frame read its input, left the GPU, and was shown, in refreshes.
    #[derive(Clone, Copy, Default)]
    struct Times {
        input: f64,
        finished: f64,
        shown: f64,
    }

    /// Plays 400 frames of chapter 4, with the pacer or without. `load` gives each frame's CPU and
    /// GPU time, in refreshes. Each sleep ends up to 2% of a refresh late.
    fn play(display: Display, is_paced: bool, load: impl Fn(usize) -> [f64; 2]) -> Vec<Times> {
        let (zero, mut pacer) = (Instant::now(), Pacer::new(SLOTS, IMAGES as u32));
        let duration = |refreshes: f64| Duration::from_secs_f64(refreshes * display.period);
        let (mut frames, mut now) = (Vec::<Times>::new(), 0.0_f64);
        for number in 0..400_usize {
            let back = |count| number.checked_sub(count).map_or(Times::default(), |it| frames[it]);
            let ([cpu, gpu], input, image_is_free) = (load(number), now, back(IMAGES - 1).shown);
            now = now.max(back(SLOTS).finished);
            now = cpu + if display.waits_in_acquire { now.max(image_is_free) } else { now };
            let finished = gpu + now.max(image_is_free).max(back(1).finished);
            let shown = (finished + display.deadline).ceil().max(back(1).shown + 1.0);
            frames.push(Times { input, finished, shown });
            if is_paced {
                pacer.add_work(duration(cpu + gpu));
                let is_shown = display.has_present_wait && pacer.period().is_some();
                now = if is_shown { shown } else { now };
                let clock = zero + duration(now + display.first_error * (25.0 - now).max(0.0));
                let sleep = pacer.next_start(clock, is_shown) - clock;
                let start = now + sleep.as_secs_f64() / display.period;
                assert!(start - now < (SLOTS + IMAGES) as f64, "no sleep is long");
                now = if start > now + 1e-3 { start + (number % 5) as f64 * 0.005 } else { now };
            }
        }
        frames
    }

    /// The median lag in refreshes, and the share of refreshes that show a new frame.
    fn judge(frames: &[Times]) -> (f64, f64) {
        let mut lags: Vec<_> = frames.iter().map(|it| it.shown - it.input).collect();
        lags.sort_by(f64::total_cmp);
        let refreshes = frames[frames.len() - 1].shown - frames[0].shown;
        (lags[lags.len() / 2], (frames.len() - 1) as f64 / refreshes)
    }

    fn assert_is_cured(display: Display, frames: &[Times]) {
        let ((lag, share), most) =
            (judge(frames), if display.has_present_wait { 1.0 } else { 2.0 });
        assert!(lag <= most && share >= 0.95, "lag {lag}, new frames {share}");
    }

    /// The load of frame `number`, which varies by up to a tenth.
    fn uneven(load: [f64; 2], number: usize) -> [f64; 2] {
        load.map(|it| it * (1.0 - (number * 7 % 11) as f64 / 100.0))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 100, ..crate::seeded() })]

        #[test]
        fn light_loads_settle_on_a_short_lag(display in displays(), load in [0.02..0.35, 0.02..0.35]) {
            prop_assert!(judge(&play(display, false, |it| uneven(load, it))).0 > 2.9);
            assert_is_cured(display, &play(display, true, |it| uneven(load, it))[50..]);
        }

        #[test]
        fn the_first_pause_empties_the_queues(display in displays(), load in [0.02..0.35, 0.02..0.35]) {
            let frames = play(display, true, |_| load);
            let pair = frames.windows(2).find(|it| it[1].input - it[0].input > 2.5).unwrap();
            prop_assert!(pair[1].finished >= pair[0].shown);
        }

        #[test]
        fn a_period_that_was_measured_too_short_is_measured_again(
            display in displays(),
            first_error in 0.04..0.15,
            load in [0.02..0.3, 0.02..0.3],
        ) {
            let display = Display { first_error, ..display };
            assert_is_cured(display, &play(display, true, |it| uneven(load, it))[300..]);
        }

        #[test]
        fn no_load_and_no_deadline_costs_more_than_a_twentieth_of_the_frame_rate(
            display in displays(),
            deadline in prop_oneof![Just(0.0), 0.0..0.9],
            load in [0.02..1.5, 0.02..1.5],
        ) {
            let display = Display { deadline, ..display };
            let [paced, free] =
                [true, false].map(|it| judge(&play(display, it, |it| uneven(load, it))[80..]).1);
            prop_assert!(paced >= 0.95 * free, "{paced} {free}");
        }

        #[test]
        fn it_overlaps_under_a_heavy_load_and_recovers_after_it(
            display in displays(),
            heavy in [0.55..0.95, 0.55..0.95],
        ) {
            let frames = play(display, true, |it| if (100..200).contains(&it) { heavy } else { [0.2; 2] });
            prop_assert_eq!(judge(&frames[110..200]).1, 1.0);
            assert_is_cured(display, &frames[260..]);
        }

        #[test]
        fn it_recovers_from_one_slow_frame(
            display in displays(),
            slow in [0.2..100.0, 0.2..100.0],
            at in 0..100_usize,
        ) {
            let frames = play(display, true, |it| if it == at { slow } else { [0.2; 2] });
            assert_is_cured(display, &frames[at + 60..]);
        }
    }

    #[test]
    fn a_slower_display_is_learnt_again_and_a_throttled_window_is_not_learnt() {
        let (mut pacer, mut now) = (Pacer::new(SLOTS, 4), Instant::now());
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
