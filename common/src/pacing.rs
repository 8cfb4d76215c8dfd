//! When to start a frame so that it is finished just before the display takes it.
//!
//! This is `bootstrap`'s pacer. The variation `low-latency` shows how to use it.

pub use bootstrap::{Pacer, Pacing};
