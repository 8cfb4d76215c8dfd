//! The keys that the overlay lists.

use anyhow::Result;
use ash::vk::PresentModeKHR as Mode;
use winit::keyboard::{Key, NamedKey};

use super::options::ONLY_ONE_SLOT;
use super::session::Session;
use crate::error::say;

const LOAD_STEP_MS: f64 = 2.0;

pub(super) fn press(session: &mut Session<'_>, key: Key<&str>) -> Result<()> {
    let frame = &mut session.frame;
    frame.overlay.refresh();
    match key {
        Key::Character("f" | "F") => frame.controls.is_frozen ^= true,
        Key::Character("h" | "H") => frame.controls.is_hidden ^= true,
        Key::Character("m" | "M") => frame.controls.shows_marker ^= true,
        key if change_setting(session, &key)? => session.frame.meter.timeline.restart_statistics(),
        _ => {}
    }
    Ok(())
}

/// Returns whether `key` changed something that the figures depend on.
fn change_setting(session: &mut Session<'_>, key: &Key<&str>) -> Result<bool> {
    let loads = &mut session.frame.loads;
    match *key {
        Key::Named(NamedKey::ArrowLeft) => loads.adjust([-LOAD_STEP_MS, 0.0])?,
        Key::Named(NamedKey::ArrowRight) => loads.adjust([LOAD_STEP_MS, 0.0])?,
        Key::Named(NamedKey::ArrowDown) => loads.adjust([0.0, -LOAD_STEP_MS])?,
        Key::Named(NamedKey::ArrowUp) => loads.adjust([0.0, LOAD_STEP_MS])?,
        Key::Character("p" | "P") => {
            session.target.set_mode(match session.target.options.get().present_mode {
                Mode::FIFO => Mode::MAILBOX,
                Mode::MAILBOX => Mode::IMMEDIATE,
                _ => Mode::FIFO,
            })
        }
        Key::Character(text) => match text.parse() {
            Ok(2..=8) if !session.frame.controls.has_slot_keys => {
                say!("note: {ONLY_ONE_SLOT}");
                return Ok(false);
            }
            Ok(slots @ 1..=8) => session.set_slots(slots),
            _ => return Ok(false),
        },
        _ => return Ok(false),
    }
    Ok(true)
}
