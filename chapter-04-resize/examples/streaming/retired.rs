//! The one way to destroy something that the GPU may still use.
//!
//! Dropping a buffer destroys it at once, but frames in flight may still read it. So hand it to
//! [`Retired::push`] instead. It is dropped when the last submit that may use it has finished.
//!
//! Submits are counted from 1. When a submit has finished, so have all earlier ones on its queue.

use std::any::Any;
use std::collections::VecDeque;

/// Objects that wait to be dropped. Wait for the GPU before you drop the list itself.
#[derive(Default)]
pub struct Retired {
    /// Commands that are not yet submitted may use these, so their last submit is not known.
    unnumbered: Vec<Box<dyn Any>>,
    /// The oldest is at the front.
    numbered: VecDeque<Entry>,
}

struct Entry {
    last_submit: u64,
    _object: Box<dyn Any>,
}

impl Retired {
    /// Takes anything that cleans up in `Drop`. You may call this at any time, even while you
    /// record commands that use the object.
    pub fn push(&mut self, object: impl Any) {
        self.unnumbered.push(Box::new(object));
    }

    /// Notes that every command recorded so far is part of `last_submit` or of an earlier submit.
    pub fn all_submitted(&mut self, last_submit: u64) {
        for object in self.unnumbered.drain(..) {
            self.numbered.push_back(Entry { last_submit, _object: object });
        }
    }

    /// Drops each object whose last submit is `finished_submit` or an earlier one.
    pub fn destroy_finished(&mut self, finished_submit: u64) {
        while self.numbered.front().is_some_and(|entry| entry.last_submit <= finished_submit) {
            self.numbered.pop_front();
        }
    }
}
