//! Counts the frames that a program has submitted and not yet waited for.
//!
//! That is how far the program lets the CPU run ahead, whatever the speed of the driver. Only waits
//! that block the submitting thread count, since only those hold the next frame back.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Mutex;

use ash::vk;
use fault_rules::Counter;
use layer_glue::lock;

use crate::state;

/// Older submits are forgotten, so that a program that never waits does not fill the memory.
const MOST_SUBMITS: usize = 256;

struct Submit {
    /// How many presents came before it. Submits with the same number belong to one frame.
    frame: u64,
    fence: vk::Fence,
    /// The semaphores that it signals, each with its value if it is a timeline.
    signals: Vec<(vk::Semaphore, u64)>,
}

struct Tracker {
    unwaited: VecDeque<Submit>,
    thread: usize,
    frames_at_last_submit: u64,
    /// Fences that have been reset, and that nothing is going to signal.
    unsubmitted: BTreeSet<vk::Fence>,
}

static TRACKER: Mutex<Tracker> = Mutex::new(Tracker {
    unwaited: VecDeque::new(),
    thread: 0,
    frames_at_last_submit: 0,
    unsubmitted: BTreeSet::new(),
});

/// A number that differs from one thread to another.
fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

pub fn submitted(fence: vk::Fence, signals: Vec<(vk::Semaphore, u64)>) {
    let (frame, mut tracker) = (state::get(Counter::Presents), lock(&TRACKER));
    tracker.unsubmitted.remove(&fence);
    if tracker.unwaited.len() == MOST_SUBMITS {
        tracker.unwaited.pop_front();
    }
    tracker.unwaited.push_back(Submit { frame, fence, signals });
    tracker.frames_at_last_submit = frame - tracker.unwaited[0].frame.min(frame) + 1;
    tracker.thread = this_thread();
}

pub fn presented() {
    let frames = lock(&TRACKER).frames_at_last_submit;
    state::update(Counter::FramesInFlightSum, |sum| sum + frames);
}

/// The newest submit that `is_it` has finished, and so have all before it.
fn waited(is_it: impl Fn(&Submit) -> bool) {
    let mut tracker = lock(&TRACKER);
    let newest = tracker.unwaited.iter().rposition(is_it);
    if let Some(newest) = newest.filter(|_| tracker.thread == this_thread()) {
        tracker.unwaited.drain(..=newest);
    }
}

pub fn waited_for_idle() {
    waited(|_| true);
}

pub fn waited_for_fences(fences: &[vk::Fence]) {
    waited(|submit| fences.contains(&submit.fence));
}

pub fn waited_for_timeline(semaphore: vk::Semaphore, value: u64) {
    waited(|submit| submit.signals.iter().any(|it| it.0 == semaphore && it.1 <= value));
}

pub fn reset(fences: &[vk::Fence]) {
    lock(&TRACKER).unsubmitted.extend(fences);
}

/// An acquire signals its fence as a submit does.
pub fn acquired_with(fence: vk::Fence) {
    lock(&TRACKER).unsubmitted.remove(&fence);
}

pub fn is_unsubmitted(fence: &vk::Fence) -> bool {
    lock(&TRACKER).unsubmitted.contains(fence)
}
