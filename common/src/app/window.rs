//! The loop with a window.

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ash::vk;
use winit::application::ApplicationHandler;
use winit::dpi::{LogicalSize, PhysicalSize, Size};
use winit::event::{ElementState, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow};
use winit::keyboard::{Key, NamedKey};
use winit::window::{Window, WindowId};

use super::display::Display;
use super::options::Options;
use super::session::{Pace, Session};
use super::{Lesson, is_interrupted, keys, validation_wish};
use crate::gpu::Instance;
use crate::swapchain::{Surface, Wish};
use crate::{Gpu, Target};

/// How often a window that gets no redraws checks for Ctrl-C and for being restored.
const HEARTBEAT: Duration = Duration::from_millis(200);
/// No display server takes a larger window, and some end the program that asks for one.
const LARGEST_SIDE: u32 = 16384;

pub(super) fn run<L: Lesson>(
    program: &str,
    display: &Display,
    options: &Options,
    finish: impl FnOnce(Session<'_, L>) -> Result<()>,
) -> Result<()> {
    let mut app = App {
        program,
        options,
        finish: Some(finish),
        open: None,
        is_occluded: false,
        retry_at: None,
        outcome: Ok(()),
    };
    let ended = display.connect()?.run_app(&mut app);
    app.outcome?;
    ended.context("the connection to the display ended; run again")
}

struct App<'a, L, F> {
    program: &'a str,
    options: &'a Options,
    finish: Option<F>,
    open: Option<(Session<'a, L>, Rc<Window>)>,
    is_occluded: bool,
    /// Set after a try that presented nothing. Wayland may never send another redraw then.
    retry_at: Option<Instant>,
    outcome: Result<()>,
}

impl<'a, L: Lesson, F> App<'a, L, F> {
    fn open(&self, event_loop: &ActiveEventLoop) -> Result<(Session<'a, L>, Rc<Window>)> {
        let size: Size = match self.options.size {
            Some(size) => {
                PhysicalSize::new(size.width.min(LARGEST_SIDE), size.height.min(LARGEST_SIDE))
                    .into()
            }
            None => {
                LogicalSize::new(Options::DEFAULT_SIZE.width, Options::DEFAULT_SIZE.height).into()
            }
        };
        // Hidden until there is a device, so that a refusal does not flash a window.
        let attributes = Window::default_attributes()
            .with_title(self.program)
            .with_inner_size(size)
            .with_visible(false);
        let window = Rc::new(event_loop.create_window(attributes).context("opening the window")?);
        let instance =
            Instance::new(&Surface::extensions(&window)?, validation_wish(self.options))?;
        let surface = Surface::new(instance.clone(), window.clone())?;
        let gpu = Gpu::new(
            instance,
            Some(surface.handle()),
            self.options.device.as_deref(),
            L::WANTS_PRESENT_FENCES,
        )?;
        let wish =
            Wish { size: extent(window.inner_size()), mode: self.options.present_mode.into() };
        let mut session = Session::new(Target::window(&gpu, surface, wish), self.options)?;
        session.frame.overlay.scale_factor = Some(window.scale_factor());
        window.set_visible(true);
        Ok((session, window))
    }

    fn is_hidden(&self) -> bool {
        self.open.as_ref().is_none_or(|(session, window)| {
            let size = session.target.wish.get().size;
            self.is_occluded
                || size.width == 0
                || size.height == 0
                || window.is_minimized() == Some(true)
        })
    }

    fn draw(&mut self, event_loop: &ActiveEventLoop) {
        let Some((session, _)) = self.open.as_mut().filter(|_| !event_loop.exiting()) else {
            return;
        };
        self.retry_at = None;
        match session.step() {
            Ok(Pace::Drew) => {}
            Ok(Pace::RetryAfter(delay)) => self.retry_at = Some(Instant::now() + delay),
            Ok(Pace::Finished) => event_loop.exit(),
            Err(error) => self.fail(event_loop, error),
        }
    }

    fn fail(&mut self, event_loop: &ActiveEventLoop, error: anyhow::Error) {
        self.outcome = Err(error);
        event_loop.exit();
    }
}

impl<L: Lesson, F: FnOnce(Session<'_, L>) -> Result<()>> ApplicationHandler for App<'_, L, F> {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if self.open.is_none() && !event_loop.exiting() {
            match self.open(event_loop) {
                Ok(open) => self.open = Some(open),
                Err(error) => self.fail(event_loop, error),
            }
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some((session, _)) = &mut self.open else { return };
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => event_loop.exit(),
            WindowEvent::Resized(size) => session.target.resize(extent(size)),
            WindowEvent::Occluded(is_occluded) => self.is_occluded = is_occluded,
            WindowEvent::ScaleFactorChanged { scale_factor, .. } => {
                session.frame.overlay.scale_factor = Some(scale_factor);
                session.frame.overlay.refresh();
            }
            WindowEvent::KeyboardInput { event, is_synthetic: false, .. }
                if event.state == ElementState::Pressed =>
            {
                match event.logical_key {
                    Key::Named(NamedKey::Escape) => event_loop.exit(),
                    key => keys::press(session, key.as_ref()),
                }
            }
            WindowEvent::RedrawRequested if self.retry_at.is_none() && !self.is_hidden() => {
                self.draw(event_loop)
            }
            _ => {}
        }
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        if is_interrupted() {
            return event_loop.exit();
        }
        let is_hidden = self.is_hidden();
        if !is_hidden && self.retry_at.is_some_and(|time| time <= Instant::now()) {
            self.draw(event_loop);
        }
        let Some((session, window)) = &mut self.open else { return };
        let mut wake_at = Instant::now() + HEARTBEAT;
        match self.retry_at {
            _ if is_hidden => session.frame.meter.pause(),
            Some(time) => wake_at = time,
            None => window.request_redraw(),
        }
        event_loop.set_control_flow(ControlFlow::WaitUntil(wake_at));
    }

    // The surface must go while the event loop still holds the connection to the display.
    fn exiting(&mut self, _: &ActiveEventLoop) {
        if let (Some((session, _window)), Some(finish), Ok(())) =
            (self.open.take(), self.finish.take(), &self.outcome)
        {
            self.outcome = finish(session);
        }
    }
}

fn extent(size: PhysicalSize<u32>) -> vk::Extent2D {
    vk::Extent2D { width: size.width, height: size.height }
}
