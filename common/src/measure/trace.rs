//! `--trace`: the frames of a run in the Trace Event format, which Perfetto opens.

use std::io::Write;

use anyhow::Result;
use serde_json::{Value, json};

use super::record::{Record, Span, Step};
use super::report::Report;

/// A trace holds the first this many frames after warm-up.
pub(super) const TRACE_CAP: usize = 10_000;

/// How every trace starts.
pub(crate) const TRACE_MAGIC: &str = "{\"otherData\":";

const CPU: u32 = 1;
const GPU: u32 = 2;

/// Streams the events, so that writing takes no more memory than recording did.
pub(super) fn write(records: &[Record], report: &Report, out: &mut impl Write) -> Result<()> {
    let about = json!({
        "version": 1,
        "program": report.program,
        "device": report.device,
        "driver": report.driver,
        "frames_in_flight": report.frames_in_flight,
        "truncated": records.len() == TRACE_CAP,
    });
    let lane = |tid, name| json!({ "ph": "M", "name": "thread_name", "pid": 1, "tid": tid, "args": { "name": name } });
    write!(
        out,
        "{TRACE_MAGIC}{about},\"traceEvents\":[\n{},\n{}",
        lane(CPU, "CPU"),
        lane(GPU, "GPU")
    )?;
    let mut gpu_free = f64::MIN;
    for record in records {
        for step in Step::ALL.into_iter().filter(|&step| record.step(step) != Span::default()) {
            write!(out, ",\n{}", event(record, CPU, step.name(), record.step(step)))?;
        }
        if let Some(gpu) = record.gpu {
            // Perfetto drops slices that cross, as two might by a hair after a recalibration.
            let span = Span { start: gpu.start.max(gpu_free), end: gpu.end.max(gpu_free) };
            gpu_free = span.end;
            write!(out, ",\n{}", event(record, GPU, "render", span))?;
        }
    }
    Ok(out.write_all(b"\n]}\n")?)
}

fn event(record: &Record, lane: u32, name: &str, span: Span) -> Value {
    let [start, end] = [span.start, span.end].map(|ms| (ms * 1e3).round() as i64);
    let args = json!({ "frame": record.number, "slot": record.slot });
    json!({ "ph": "X", "name": name, "pid": 1, "tid": lane, "ts": start, "dur": end - start, "args": args })
}
