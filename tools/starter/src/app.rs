//! The open window: its events, and when to draw.
//!
//! The program waits in winit's event loop, and never sleeps for long anywhere else. So input that
//! comes during the wait before a frame is still in time for that frame.

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use winit::event::{KeyEvent, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow};
use winit::keyboard::{Key, NamedKey};
use winit::window::Window;

use crate::options::Options;
use crate::renderer::{Next, Renderer};

const NAME: &str = env!("CARGO_PKG_NAME");
/// How often the loop wakes while nothing is drawn.
const HEARTBEAT: Duration = Duration::from_millis(50);

pub struct App {
    renderer: Renderer,
    window: Rc<Window>,
    next: Next,
    is_occluded: bool,
    /// Whether winit has looked for input since the last frame ended.
    has_fresh_input: bool,
}

impl App {
    pub fn new(event_loop: &ActiveEventLoop, options: &Options) -> Result<Self> {
        // Hidden until there is a device, so that a failure does not flash a window.
        let attributes = Window::default_attributes().with_title(NAME).with_visible(false);
        let window = Rc::new(event_loop.create_window(attributes).context("opening the window")?);
        let renderer = Renderer::new(window.clone(), options)?;
        window.set_visible(true);
        Ok(Self {
            renderer,
            window,
            next: Next::DrawAt(Instant::now()),
            is_occluded: false,
            has_fresh_input: true,
        })
    }

    /// winit has woken up, and is about to hand us the events that have come.
    pub fn new_events(&mut self) {
        self.has_fresh_input = true;
    }

    pub fn window_event(&mut self, event_loop: &ActiveEventLoop, event: WindowEvent) -> Result<()> {
        // YOUR INPUT
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => event_loop.exit(),
            WindowEvent::Resized(size) => self.renderer.screen.set_size(size),
            WindowEvent::Occluded(is_occluded) => self.is_occluded = is_occluded,
            WindowEvent::KeyboardInput { event, is_synthetic: false, .. } => self.key(&event)?,
            WindowEvent::RedrawRequested => self.redraw_requested()?,
            _ => {}
        }
        Ok(())
    }

    fn key(&mut self, event: &KeyEvent) -> Result<()> {
        if !event.state.is_pressed() {
            return Ok(());
        }
        let renderer = &mut self.renderer;
        match event.logical_key.as_ref() {
            Key::Character("v" | "V") => renderer.screen.toggle_vsync()?,
            Key::Character("l" | "L") => renderer.pacing.toggle_late_start(),
            Key::Named(NamedKey::Space) => {
                renderer.scene.replace_mesh(&mut renderer.uploads, &mut renderer.retired)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn redraw_requested(&mut self) -> Result<()> {
        match self.next {
            Next::PresentOnRedraw(canvas) => {
                // SAFETY: `draw` has submitted this frame, and `next` is replaced straight away.
                self.next = unsafe { self.renderer.present(canvas) }?;
                self.has_fresh_input = false;
            }
            // While the user drags the window's edge, Windows sends redraws but no `about_to_wait`.
            // So there each redraw asks for the next, and we wait for the start in short sleeps.
            Next::DrawAt(start) if cfg!(windows) && !self.is_hidden() => {
                self.draw_if_due()?;
                let left = start.saturating_duration_since(Instant::now());
                std::thread::sleep(left.min(Duration::from_millis(1)));
                self.window.request_redraw();
            }
            Next::DrawAt(_) => {}
        }
        Ok(())
    }

    /// winit has handed us every event. We draw if it is time, and say how long it may sleep.
    pub fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) -> Result<()> {
        let is_hidden = self.is_hidden();
        if !is_hidden && self.has_fresh_input {
            self.draw_if_due()?;
        }
        self.renderer.tidy_up()?;

        let wake_at = match self.next {
            Next::DrawAt(start) if !is_hidden => start,
            _ => Instant::now() + HEARTBEAT,
        };
        event_loop.set_control_flow(ControlFlow::WaitUntil(wake_at));
        // A Wayland window that is hidden gets no redraw, and so it rests here with one frame held.
        if matches!(self.next, Next::PresentOnRedraw(_)) || (cfg!(windows) && !is_hidden) {
            self.window.request_redraw();
        }
        Ok(())
    }

    fn draw_if_due(&mut self) -> Result<()> {
        let Next::DrawAt(start) = self.next else { return Ok(()) };
        if Instant::now() < start {
            return Ok(());
        }
        self.next = self.renderer.draw()?;
        self.has_fresh_input = false;

        if let Some(times) = self.renderer.averages.take_summary() {
            let vsync = if self.renderer.screen.has_vsync() { "on" } else { "off" };
            let late_start = self.renderer.pacing.describe();
            let title = format!("{NAME}: {times}; vsync (V) {vsync}, late start (L) {late_start}");
            self.window.set_title(&title);
        }
        Ok(())
    }

    /// macOS and X11 say when a window is covered. Windows says only when it is minimised.
    fn is_hidden(&self) -> bool {
        self.is_occluded || self.window.is_minimized() == Some(true)
    }

    pub fn close(mut self) -> Result<()> {
        if let Some(trace) = self.renderer.trace.take() {
            trace.write().context("writing the trace")?;
        }
        Ok(())
    }
}
