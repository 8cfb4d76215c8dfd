//! The record: one line of JSON for each present, and one for each wait for the display.

use std::fs::File;
use std::io::Write;
use std::sync::OnceLock;

use anyhow::{Context, Result};

use crate::clock;
use crate::schedule::Mode;
use crate::settings::{Call, Settings};

static FILE: OnceLock<File> = OnceLock::new();

/// What is known about a present when the program makes it.
pub struct Present {
    /// Swapchains are numbered from 1, in the order of their creation.
    pub swapchain: u64,
    pub id: Option<u64>,
    pub image: u32,
    pub presented: u64,
}

pub fn start(settings: &Settings) -> Result<()> {
    if let Some(path) = &settings.record {
        // The loader unloads a layer between two instances, so the file must not start afresh.
        let file = File::options().create(true).append(true).open(path);
        let _ = FILE.set(file.with_context(|| format!("cannot write the record {path:?}"))?);
    }
    let (call, period) = (settings.waits_in.name(), clock::period(settings.refresh_hz));
    write(|| format!(r#""event":"start","waits_in":"{call}","period_ns":{period}"#));
    Ok(())
}

/// `shown` is the time and the refresh's number, or `None` for a frame that was replaced.
pub fn present(number: u64, mode: Mode, about: &Present, finished: u64, shown: Option<(u64, u64)>) {
    let Present { swapchain, id, image, presented } = about;
    let or_null = |value: Option<u64>| value.map_or("null".to_owned(), |it| it.to_string());
    write(|| {
        let [id, shown, refresh] = [*id, shown.map(|it| it.0), shown.map(|it| it.1)].map(or_null);
        let mode = format!("{mode:?}").to_lowercase();
        [
            format!(r#""event":"present","number":{number},"swapchain":{swapchain},"id":{id}"#),
            format!(r#""image":{image},"mode":"{mode}","presented_ns":{presented}"#),
            format!(r#""finished_ns":{finished},"shown_ns":{shown},"refresh":{refresh}"#),
        ]
        .join(",")
    });
}

/// Notes a wait that began at `start` and ends now.
pub fn wait(call: Call, start: u64) {
    let (call, end) = (call.name(), clock::now());
    write(|| format!(r#""event":"wait","call":"{call}","start_ns":{start},"end_ns":{end}"#));
}

fn write(fields: impl FnOnce() -> String) {
    if let Some(mut file) = FILE.get() {
        // One write for a line, so that two threads never mix theirs. A full disk ends the record,
        // and not the program.
        let _ = file.write_all(format!("{{{}}}\n", fields()).as_bytes());
    }
}
