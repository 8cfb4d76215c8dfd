//! Which frame a display shows when. There is no clock, thread or Vulkan call in here.

use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Every frame is shown, each at a refresh of its own.
    Fifo,
    /// A refresh shows the newest finished frame, which replaces those before it.
    Mailbox,
    /// A frame is shown as soon as it is finished.
    Immediate,
}

pub struct Frame<T> {
    /// Rises from one present to the next.
    pub number: u64,
    pub mode: Mode,
    /// When its rendering ended.
    pub finished: Option<u64>,
    pub content: T,
}

/// What [`Schedule::flip`] did. The new frame is [`Schedule::on_screen`].
pub struct Flip<T> {
    pub time: u64,
    pub refresh: u64,
    pub replaced: Vec<Frame<T>>,
}

/// When the display lets go of a frame's image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    Done,
    /// At the latest when the frame of this number, or a later one, is shown.
    By(u64),
    /// Not before the program presents another frame.
    Unknown,
}

pub struct Schedule<T> {
    period: u64,
    on_screen: Option<Frame<T>>,
    queue: VecDeque<Frame<T>>,
    /// The number of the last frame shown.
    reached: u64,
    /// The first refresh that has not shown a frame yet.
    free_refresh: u64,
}

impl<T> Schedule<T> {
    pub fn new(period: u64) -> Self {
        Self { period, on_screen: None, queue: VecDeque::new(), reached: 0, free_refresh: 0 }
    }

    pub fn on_screen(&self) -> Option<&Frame<T>> {
        self.on_screen.as_ref()
    }

    /// Whether the frame of this number, or a later one, has been shown.
    pub fn has_reached(&self, number: u64) -> bool {
        self.reached >= number
    }

    pub fn is_idle(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn present(&mut self, number: u64, mode: Mode, content: T) {
        self.queue.push_back(Frame { number, mode, finished: None, content });
    }

    /// Notes that the oldest unfinished frame is finished. Returns a frame that it replaces.
    pub fn finish(&mut self, now: u64) -> Option<Frame<T>> {
        let at = self.queue.iter().position(|frame| frame.finished.is_none())?;
        self.queue[at].finished = Some(now);
        // A frame whose refresh has come stays, even if `flip` is late. Otherwise a fast program
        // could replace every frame before any is shown.
        let before = at.checked_sub(1)?;
        let refresh = self.first_refresh(&self.queue[before])?;
        if self.is_replaced_by(before, refresh) { self.queue.remove(before) } else { None }
    }

    /// When `flip` next has a frame to show, if one is finished.
    pub fn next_flip(&self) -> Option<u64> {
        let frame = self.queue.front()?;
        match frame.mode {
            Mode::Immediate => frame.finished,
            Mode::Fifo | Mode::Mailbox => Some(self.first_refresh(frame)? * self.period),
        }
    }

    /// Shows the next frame, if its time has come. A late call misses refreshes, and never shows
    /// two frames to catch up.
    pub fn flip(&mut self, now: u64) -> Option<Flip<T>> {
        self.next_flip().filter(|&time| time <= now)?;
        let (refresh, mut replaced) = (now / self.period, Vec::new());
        while self.is_replaced_by(0, refresh) {
            replaced.extend(self.queue.pop_front());
        }
        let frame = self.queue.pop_front()?;
        let time = if frame.mode == Mode::Immediate { now } else { refresh * self.period };
        (self.reached, self.free_refresh) = (frame.number, refresh + 1);
        self.on_screen = Some(frame);
        Some(Flip { time, refresh, replaced })
    }

    /// Lets go of the frame on screen.
    pub fn clear(&mut self) {
        self.on_screen = None;
    }

    pub fn release(&self, number: u64) -> Release {
        let mut in_use = self.on_screen.iter().chain(&self.queue).map(|frame| frame.number);
        if !in_use.any(|it| it == number) {
            return Release::Done;
        }
        in_use.next().map_or(Release::Unknown, Release::By)
    }

    fn first_refresh(&self, frame: &Frame<T>) -> Option<u64> {
        Some(frame.finished?.div_ceil(self.period).max(self.free_refresh))
    }

    /// Whether the frame at this place in the queue has a successor that `refresh` shows instead.
    fn is_replaced_by(&self, at: usize, refresh: u64) -> bool {
        self.queue[at].mode == Mode::Mailbox
            && self.queue.get(at + 1).is_some_and(|next| {
                next.mode == Mode::Mailbox
                    && self.first_refresh(next).is_some_and(|it| it <= refresh)
            })
    }
}
