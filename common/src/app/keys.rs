//! The keys that the overlay lists.

use ash::vk::PresentModeKHR as Mode;
use winit::keyboard::{Key, NamedKey};

use super::Lesson;
use super::options::ONLY_ONE_SLOT;
use super::session::Session;
use crate::error::say;
use crate::swapchain::Wish;

const LOAD_STEP_MS: f64 = 2.0;

pub(super) fn press<L: Lesson>(session: &mut Session<'_, L>, key: Key<&str>) {
    let frame = &mut session.frame;
    frame.overlay.refresh();
    match key {
        Key::Character("f" | "F") => return frame.controls.is_frozen ^= true,
        Key::Character("h" | "H") => return frame.shows_overlay ^= true,
        Key::Named(NamedKey::ArrowLeft) => frame.adjust_loads(-LOAD_STEP_MS, 0.0),
        Key::Named(NamedKey::ArrowRight) => frame.adjust_loads(LOAD_STEP_MS, 0.0),
        Key::Named(NamedKey::ArrowDown) => frame.adjust_loads(0.0, -LOAD_STEP_MS),
        Key::Named(NamedKey::ArrowUp) => frame.adjust_loads(0.0, LOAD_STEP_MS),
        Key::Character("p" | "P") => session.target.wish.update(|wish| {
            let mode = match wish.mode {
                Mode::FIFO => Mode::MAILBOX,
                Mode::MAILBOX => Mode::IMMEDIATE,
                _ => Mode::FIFO,
            };
            Wish { mode, ..wish }
        }),
        Key::Character(text) => match text.parse() {
            Ok(2..=8) if L::FRAMES_IN_FLIGHT.is_none() => return say!("note: {ONLY_ONE_SLOT}"),
            Ok(slots @ 1..=8) => session.set_slots(slots),
            _ => return,
        },
        _ => return,
    }
    session.frame.meter.setting_changed();
}
