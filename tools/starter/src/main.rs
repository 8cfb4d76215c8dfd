//! The window and its event loop. The frame itself is in `renderer.rs`: start reading there.

mod frame_data;
mod gpu;
mod memory;
mod pipeline;
mod renderer;
mod scene;
mod swapchain;

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::raw_window_handle::{HasDisplayHandle, RawDisplayHandle};
use winit::window::{Window, WindowId};
use winit::{application::ApplicationHandler, event::WindowEvent};

fn main() {
    let mut app = App::default();
    let event_loop = EventLoop::new().ok().context("no display was found; run this on a desktop");
    let ended = event_loop.and_then(|event_loop| Ok(event_loop.run_app(&mut app)?));
    if let Some(error) = app.error.or(ended.err()) {
        eprintln!("error: {error:#}");
        std::process::exit(1);
    }
}

#[derive(Default)]
struct App {
    renderer: Option<renderer::Renderer>,
    /// When the title last changed, and the frame number at that time.
    last_title: Option<(Instant, usize)>,
    error: Option<anyhow::Error>,
}

impl App {
    fn redraw(&mut self) -> Result<()> {
        let Some(renderer) = &mut self.renderer else { return Ok(()) };
        let window = &renderer.gpu.clone().instance.window;
        // On Wayland, RedrawRequested may not come until the GPU has finished the last frame, and
        // a present before then can block. So we draw at once, and present in the next redraw.
        let is_wayland = matches!(window.display_handle()?.as_raw(), RawDisplayHandle::Wayland(_));
        renderer.present()?;
        if window.is_minimized() == Some(true) || !renderer.draw()? {
            std::thread::sleep(Duration::from_millis(20)); // Nothing was drawn. Do not spin.
        } else if !is_wayland || renderer.last_present_failed {
            renderer.present()?;
        }
        // Ask here: Windows sends no `about_to_wait` while the user drags the window's edge.
        window.request_redraw();

        let (then, frame) = *self.last_title.get_or_insert((Instant::now(), 0));
        if then.elapsed() > Duration::from_millis(500) && renderer.frame_number > frame {
            let time = then.elapsed() / (renderer.frame_number - frame) as u32;
            window.set_title(&format!("{}: {time:.1?} per frame", env!("CARGO_PKG_NAME")));
            self.last_title = Some((Instant::now(), renderer.frame_number));
        }
        Ok(())
    }

    fn exit_on_error(&mut self, event_loop: &ActiveEventLoop, result: Result<()>) {
        if let Err(error) = result {
            (self.renderer, self.error) = (None, Some(error));
            event_loop.exit();
        }
    }
}

impl ApplicationHandler for App {
    // On a desktop this comes once, at the start.
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        let attributes = Window::default_attributes().with_title(env!("CARGO_PKG_NAME"));
        let window = event_loop.create_window(attributes).context("opening the window");
        let result = window.and_then(renderer::Renderer::new).map(|it| self.renderer = Some(it));
        self.exit_on_error(event_loop, result);
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(renderer) = &mut self.renderer else { return };
        let mut result = Ok(());
        match event {
            WindowEvent::RedrawRequested => result = self.redraw(),
            // Do not wait for OUT_OF_DATE: on Wayland a resize does not cause it.
            WindowEvent::Resized(_) => renderer.is_out_of_date = true,
            WindowEvent::KeyboardInput { event, is_synthetic: false, .. }
                if event.state.is_pressed() && event.text.as_deref() == Some(" ") =>
            {
                result = renderer.replace_mesh(6 + renderer.frame_number % 13);
            }
            WindowEvent::CloseRequested => event_loop.exit(),
            _ => {}
        }
        self.exit_on_error(event_loop, result);
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        // After a failed present, Wayland may never send RedrawRequested. Go on without it.
        let is_stuck = self.renderer.as_ref().is_some_and(|it| it.last_present_failed);
        event_loop.set_control_flow(if is_stuck { ControlFlow::Poll } else { ControlFlow::Wait });
        let result = if is_stuck { self.redraw() } else { Ok(()) };
        self.exit_on_error(event_loop, result);
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        // The surface must be destroyed while the event loop is still connected to the display.
        self.renderer = None;
    }
}
