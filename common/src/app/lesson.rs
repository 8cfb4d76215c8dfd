//! The trait that a chapter implements, and the form in which the runner calls it.

use std::rc::Rc;
use std::time::Instant;

use anyhow::Result;
use ash::vk;

use super::Frame;
use crate::gpu::ChooseFamily;
use crate::{Gpu, Target};

/// A chapter's renderer, as the runner sees it.
///
/// Its `Drop` must wait until the GPU has finished its frames. The runner does not do that for it.
/// Memory safety does not rest on this trait: the unsafe calls that record a [`Frame`] demand it.
pub trait Lesson: Sized {
    /// How many slots to use unless the learner says otherwise. `None` means one, always.
    const FRAMES_IN_FLIGHT: Option<usize> = None;

    /// Whether to enable `VK_EXT_swapchain_maintenance1` where the driver has it.
    const WANTS_PRESENT_FENCES: bool = false;

    /// Whether to enable `VK_KHR_present_wait` where the driver has it, as `--present-wait` does.
    const WANTS_PRESENT_WAIT: bool = false;

    /// The index of one more queue family to open a queue of, chosen from all the device's families.
    ///
    /// The runner asks before it opens the device. Fetch the queue with `get_device_queue(family, 0)`.
    fn extra_queue_family(_families: &[vk::QueueFamilyProperties]) -> Option<u32> {
        None
    }

    /// Builds the renderer: at the start, and again after each [`Next::Restart`].
    fn new(gpu: &Rc<Gpu>, target: &Rc<Target>, frames_in_flight: usize) -> Result<Self>;

    /// Draws one frame, or none if there is no image to draw to.
    fn draw(&mut self, frame: &mut Frame) -> Result<Next>;

    /// When the next frame should start. The runner asks once after each frame that was drawn.
    ///
    /// With a time, the runner sleeps in the event loop until then, reads input, and calls `draw`.
    /// With `None` it calls `draw` at once. If this method itself waits, return a time, even a past
    /// one, so that input is read after the wait.
    ///
    /// With `--max-fps`, the later of the two times counts. Under vsync, a cap below the refresh
    /// rate replaces this method, which is then not called.
    fn next_start(&mut self) -> Result<Option<Instant>> {
        Ok(None)
    }
}

/// What a renderer asks of the runner after [`Lesson::draw`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// Call `draw` again. If it keeps drawing nothing, the runner sleeps between calls.
    Continue,
    /// Drop this renderer and build another.
    Restart,
}

/// A [`Lesson`] with its type erased.
///
/// The runner is not generic, so it is compiled once here and not again for every chapter.
#[derive(Clone, Copy)]
pub(super) struct AnyLesson<'a> {
    pub frames_in_flight: Option<usize>,
    pub wants_present_fences: bool,
    pub wants_present_wait: bool,
    pub extra_queue_family: ChooseFamily,
    pub new: fn(&Rc<Gpu>, &Rc<Target>, usize) -> Result<BoxedRenderer<'a>>,
}

pub(super) type BoxedRenderer<'a> = Box<dyn Renderer + 'a>;

pub(super) trait Renderer {
    fn draw(&mut self, frame: &mut Frame) -> Result<Next>;
    fn next_start(&mut self) -> Result<Option<Instant>>;
}

impl<'a> AnyLesson<'a> {
    pub fn of<L: Lesson + 'a>() -> Self {
        Self {
            frames_in_flight: L::FRAMES_IN_FLIGHT,
            wants_present_fences: L::WANTS_PRESENT_FENCES,
            wants_present_wait: L::WANTS_PRESENT_WAIT,
            extra_queue_family: L::extra_queue_family,
            new: |gpu, target, slots| Ok(Box::new(L::new(gpu, target, slots)?)),
        }
    }
}

impl<L: Lesson> Renderer for L {
    fn draw(&mut self, frame: &mut Frame) -> Result<Next> {
        Lesson::draw(self, frame)
    }

    fn next_start(&mut self) -> Result<Option<Instant>> {
        Lesson::next_start(self)
    }
}
