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

impl Step {
    pub(crate) const ALL: [Self; 5] =
        [Self::FenceWait, Self::Acquire, Self::Record, Self::Submit, Self::Present];

    pub(crate) fn name(self) -> &'static str {
        ["fence wait", "acquire", "work and record", "submit", "present"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Span {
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

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Record {
    pub number: u64,
    pub slot: usize,
    pub steps: [Span; 5],
    /// Absent until the frame has finished, and for ever on a queue without timestamps.
    pub gpu: Option<Span>,
    /// Since the frame before ended. Absent after a pause.
    pub period: Option<f64>,
}

impl Record {
    pub fn step(&self, step: Step) -> Span {
        self.steps[step as usize]
    }

    /// The CPU's own time, as opposed to its waits.
    pub fn cpu_ms(&self) -> f64 {
        self.step(Step::Record).ms() + self.step(Step::Submit).ms()
    }

    /// From the moment input would be read to the end of the GPU's work. The display comes later.
    pub fn latency_ms(&self) -> Option<f64> {
        Some(self.gpu?.end - self.step(Step::Acquire).end)
    }

    pub fn cpu_end(&self) -> f64 {
        self.step(Step::Submit).end.max(self.step(Step::Present).end)
    }
}

/// Timelines that follow from simple rules, for tests of what reads them.
#[cfg(test)]
#[derive(Clone, Copy, Default)]
pub(crate) struct MadeUp {
    pub slots: usize,
    pub cpu: f64,
    pub gpu: f64,
    /// An acquire returns only on a multiple of this.
    pub refresh: Option<f64>,
    pub blocks_in_present: bool,
    pub no_timestamps: bool,
}

#[cfg(test)]
impl MadeUp {
    pub fn records(self) -> Vec<Record> {
        let (mut now, mut gpu_ends) = (0.0_f64, Vec::<f64>::new());
        let frame = |number: usize| {
            let began = now;
            let mut until = |end: f64| {
                let span = Span { start: now, end: end.max(now) };
                now = span.end;
                span
            };
            let fence = until(number.checked_sub(self.slots).map_or(0.0, |old| gpu_ends[old]));
            let acquire = until(self.refresh.map_or(0.0, |tick| (fence.end / tick).ceil() * tick));
            let (record, submit) = (until(acquire.end + self.cpu), until(0.0));
            let start = submit.end.max(gpu_ends.last().copied().unwrap_or(0.0));
            let gpu = Span { start, end: start + self.gpu };
            gpu_ends.push(gpu.end);
            let present = until(if self.blocks_in_present { gpu.end + 0.5 } else { 0.0 });
            Record {
                number: number as u64,
                slot: number % self.slots,
                steps: [fence, acquire, record, submit, present],
                gpu: Some(gpu).filter(|_| !self.no_timestamps),
                period: Some(now - began),
            }
        };
        (0..60).map(frame).collect()
    }
}
