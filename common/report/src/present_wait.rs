//! Finds out whether a driver's present wait really ends when the frame is shown.
//!
//! On MoltenVK it ends when the GPU has finished the frame, which can be several refreshes earlier.
//! So we compare the two moments. Under FIFO, a finished frame nearly always has to wait for a
//! refresh. If the present wait keeps ending just as the GPU finishes, it is not waiting for one.

use crate::setting::{PresentMode, Setting};

/// Frames are judged in groups of this many.
const GROUP: u32 = 32;
/// Until the first group is complete, this many frames give a first answer.
const FEWEST: u32 = 4;
/// A thread can wake this late, so a shorter time between the two moments proves nothing.
const LATE_WAKE_MS: f64 = 1.5;

#[derive(Default)]
pub(crate) struct PresentWaitCheck {
    frames: u32,
    frames_that_waited: u32,
    /// The answer of the last complete group. Once it is true, it stays true.
    waits_for_display: Option<bool>,
    last_wait_end: Option<f64>,
}

impl PresentWaitCheck {
    /// Takes the moments when a frame left the GPU, and when the wait for its present ended.
    pub fn add(&mut self, gpu_end: f64, wait_end: f64, setting: Setting) {
        let last_wait_end = self.last_wait_end.replace(wait_end);
        let refresh_ms = setting.refresh_hz.map(|hz| 1e3 / hz);
        let has_waited = match (setting.mode, refresh_ms, last_wait_end) {
            _ if self.waits_for_display == Some(true) => return,
            _ if setting.has_vsync => {
                wait_end - gpu_end > LATE_WAKE_MS.max(refresh_ms.unwrap_or(0.0) / 4.0)
            }
            // Mailbox may show a frame just after it is finished, but never two in one refresh.
            (Some(PresentMode::Mailbox), Some(refresh_ms), Some(last_wait_end)) => {
                wait_end - last_wait_end > 0.75 * refresh_ms
            }
            _ => return,
        };
        self.frames += 1;
        self.frames_that_waited += u32::from(has_waited);
        if self.frames == GROUP {
            self.waits_for_display = Some(self.have_enough_waited());
            (self.frames, self.frames_that_waited) = (0, 0);
        }
    }

    /// Whether the end of a present wait may be taken as the moment when the frame was shown.
    pub fn is_trusted(&self, setting: Setting) -> bool {
        match self.waits_for_display {
            Some(answer) => answer,
            None if self.frames >= FEWEST => self.have_enough_waited(),
            // There are no GPU times to compare with, or there is no refresh to wait for.
            None => !setting.distrusts_present_wait,
        }
    }

    fn have_enough_waited(&self) -> bool {
        3 * self.frames_that_waited >= self.frames
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn display(mode: PresentMode, distrusts_present_wait: bool) -> Setting {
        Setting {
            mode: Some(mode),
            has_vsync: mode == PresentMode::Fifo,
            refresh_hz: Some(60.0),
            distrusts_present_wait,
            ..Setting::default()
        }
    }

    /// `wait_end` gives the end of the wait for a frame that leaves the GPU at a given time.
    fn is_trusted(setting: Setting, frame_ms: f64, wait_end: impl Fn(f64) -> f64) -> bool {
        let mut check = PresentWaitCheck::default();
        for frame in 0..100 {
            let gpu_end = f64::from(frame) * frame_ms;
            let late_wake = f64::from(frame % 5) / 4.0;
            check.add(gpu_end, wait_end(gpu_end) + late_wake, setting);
        }
        check.is_trusted(setting)
    }

    #[test]
    fn under_fifo_the_behaviour_decides_whatever_the_driver_is() {
        let next_refresh = |ms: f64| (ms * 0.06).ceil() / 0.06;
        for is_moltenvk in [false, true] {
            let fifo = display(PresentMode::Fifo, is_moltenvk);
            assert!(is_trusted(fifo, 1e3 / 60.0, |gpu_end| gpu_end + 30.0));
            assert!(is_trusted(fifo, 23.0, next_refresh));
            assert!(!is_trusted(fifo, 1e3 / 60.0, |gpu_end| gpu_end));
            assert!(!is_trusted(fifo, 23.0, |gpu_end| gpu_end));
        }
    }

    #[test]
    fn under_mailbox_two_waits_that_end_in_one_refresh_give_it_away() {
        let mailbox = display(PresentMode::Mailbox, false);
        assert!(is_trusted(mailbox, 1e3 / 60.0, |gpu_end| gpu_end));
        assert!(!is_trusted(mailbox, 4.0, |gpu_end| gpu_end));
    }

    #[test]
    fn where_behaviour_tells_nothing_the_driver_decides() {
        for is_moltenvk in [false, true] {
            let immediate = display(PresentMode::Immediate, is_moltenvk);
            assert_eq!(is_trusted(immediate, 4.0, |gpu_end| gpu_end), !is_moltenvk);
        }
    }

    #[test]
    fn a_wait_that_has_proved_itself_is_still_trusted_when_frames_start_late() {
        let gap = |gpu_end: f64| if gpu_end < 400.0 { 30.0 } else { 0.1 };
        let fifo = display(PresentMode::Fifo, false);
        assert!(is_trusted(fifo, 1e3 / 60.0, |gpu_end| gpu_end + gap(gpu_end)));
    }
}
