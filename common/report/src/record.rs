//! What is known about one frame. Times are milliseconds since the run began, on the CPU's clock.

/// The steps of a frame on the CPU. A chapter marks the end of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Waiting until the slot's previous frame has left the GPU.
    FenceWait,
    /// Getting a swapchain image.
    Acquire,
    /// The frame's own work: updating its data and recording its commands.
    Record,
    /// Handing the commands to the queue.
    Submit,
    /// Handing the image back.
    Present,
}

// `common` exports `Step`, and these are no part of its interface.
#[doc(hidden)]
impl Step {
    pub const ALL: [Self; 5] =
        [Self::FenceWait, Self::Acquire, Self::Record, Self::Submit, Self::Present];

    pub fn name(self) -> &'static str {
        ["fence wait", "acquire", "work and record", "submit", "present"][self as usize]
    }

    pub fn short_name(self) -> &'static str {
        ["fence", "acquire", "record", "submit", "present"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn ms(self) -> f64 {
        self.end - self.start
    }

    /// The part that lies in both, if any.
    pub fn within(self, other: Self) -> Option<Self> {
        Some(Self { start: self.start.max(other.start), end: self.end.min(other.end) })
            .filter(|it| it.ms() > 0.0)
    }
}

/// How far the GPU's times may be off on the CPU's clock.
const CLOCK_ERROR_MS: f64 = 0.2;
/// A submit that takes longer than this is waiting for something, and is not CPU work.
pub const LONGEST_WORKING_SUBMIT_MS: f64 = 1.0;

/// A frame of a program that is watched from outside, where a step may come any number of times.
/// [`Record::steps`] then has the longest piece of each step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pieces {
    /// The time in all pieces of each step, by its place in `Step::ALL`.
    pub step_ms: [f64; 5],
    /// The part of the step `Submit` in calls too short to have waited.
    pub working_submit_ms: f64,
    /// The time in which the program neither worked nor waited for Vulkan.
    pub sleep_ms: f64,
    /// The time within [`Record::gpu`] in which the GPU was at work.
    pub gpu_ms: f64,
    /// The longest of the other pieces, for the lanes and the trace.
    pub others: [Option<(Step, Span)>; 6],
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Record {
    pub number: u64,
    pub slot: usize,
    /// When the event loop last delivered input before this frame.
    pub input: f64,
    /// When its present wait ended. Absent without present wait, and for a frame that was replaced.
    pub present_wait_end: Option<f64>,
    /// The same, but only if that is really when the frame reached the screen.
    pub shown: Option<f64>,
    /// When `draw` was called, and when it returned.
    pub began: f64,
    pub ended: f64,
    /// `None` for a step that the chapter did not mark.
    pub steps: [Option<Span>; 5],
    pub update_began: Option<f64>,
    /// A wait for the previous frame that lies inside the step `Record`.
    pub hidden_wait: Option<Span>,
    /// Absent until the frame has finished. It stays absent without usable timestamps.
    pub gpu: Option<Span>,
    /// The size of the frame's GPU load, in the units of `--gpu-work`, and the time that it took.
    pub load_units: u32,
    pub load_ms: Option<f64>,
    /// Since the previous frame ended. Absent after a pause.
    pub period: Option<f64>,
    /// Absent in a chapter, which goes through each step once.
    pub pieces: Option<Pieces>,
}

impl Record {
    /// The step `Record` leaves out any hidden wait.
    pub fn step(&self, step: Step) -> Option<Span> {
        let span = self.steps[step as usize]?;
        let wait = self.hidden_wait.filter(|_| step == Step::Record);
        Some(wait.map_or(span, |wait| Span { start: wait.end, ..span }))
    }

    /// Every known stretch of the CPU's time, in no particular order.
    pub fn stretches(&self) -> impl Iterator<Item = (Step, Span)> {
        let longest = Step::ALL.into_iter().filter_map(|step| Some((step, self.step(step)?)));
        longest.chain(self.pieces.iter().flat_map(|pieces| pieces.others).flatten())
    }

    pub fn time_in(&self, step: Step) -> Option<f64> {
        match self.pieces {
            Some(pieces) => Some(pieces.step_ms[step as usize]),
            None => self.step(step).map(Span::ms),
        }
    }

    pub fn gpu_ms(&self) -> Option<f64> {
        self.gpu.map(|span| self.pieces.map_or(span.ms(), |pieces| pieces.gpu_ms))
    }

    /// The CPU's own time, as opposed to its waits.
    pub fn cpu_ms(&self) -> Option<f64> {
        if let Some(pieces) = self.pieces {
            return Some(pieces.step_ms[Step::Record as usize] + pieces.working_submit_ms);
        }
        let submit =
            self.step(Step::Submit).map(Span::ms).filter(|&ms| ms < LONGEST_WORKING_SUBMIT_MS);
        Some(self.step(Step::Record)?.ms() + submit.unwrap_or(0.0))
    }

    /// From the end of the acquire to the end of the GPU's work. The display comes later.
    pub fn latency_ms(&self) -> Option<f64> {
        Some(self.gpu?.end - self.step(Step::Acquire)?.end)
    }

    pub fn input_to_screen(&self) -> Option<Span> {
        Some(Span { start: self.input, end: self.shown? })
    }

    /// Whether this frame's CPU work began before the GPU had finished `previous`.
    pub fn overlaps(&self, previous: &Self) -> bool {
        let began = self.step(Step::Record).map(|work| work.start).or(self.update_began);
        began.zip(previous.gpu).is_some_and(|(began, gpu)| began + CLOCK_ERROR_MS < gpu.end)
    }

    /// A time that is certainly not after the frame's submit.
    pub fn earliest_submit(&self) -> f64 {
        self.step(Step::Submit).map(|it| it.start).or(self.update_began).unwrap_or(self.began)
    }
}

/// Tells a wait from work, in the time between a frame's acquire and its `update`.
///
/// The instruments do not see a chapter's Vulkan calls. But a wait for the previous frame ends just
/// as the GPU finishes that frame, and work ends at any time.
#[derive(Default)]
pub struct HiddenWaits {
    /// The last frame whose gap ended just as the GPU finished.
    last_match: Option<u64>,
}

impl HiddenWaits {
    pub fn find(&mut self, record: &Record, previous: &Record) -> Option<Span> {
        let gap =
            Span { start: record.steps[Step::Record as usize]?.start, end: record.update_began? };
        let gpu_end = previous.gpu?.end;
        if gpu_end < gap.start + CLOCK_ERROR_MS
            || gpu_end > gap.end + CLOCK_ERROR_MS
            || gap.ms() < CLOCK_ERROR_MS
        {
            return None;
        }
        if gap.end - gpu_end < 0.5 {
            self.last_match = Some(record.number);
        }
        // On a busy machine a thread often wakes late, so a match also speaks for the next frames.
        self.last_match.is_some_and(|frame| record.number - frame < 30).then_some(gap)
    }
}
