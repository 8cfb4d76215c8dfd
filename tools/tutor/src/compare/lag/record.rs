//! What a simulated display showed, from its record and from the program's trace.

use std::collections::HashMap;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::compare::results::median;
use crate::display::Record;

/// A figure is `None` if too few frames were shown.
pub struct Seen {
    /// The median time from input to screen.
    pub lag_ms: Option<f64>,
    /// The mean time from one shown frame to the next.
    pub interval_ms: Option<f64>,
    /// The share of refreshes that showed a new frame.
    pub new_frames: Option<f64>,
    /// The most refreshes for which one frame stayed on the screen.
    pub longest_gap: Option<u64>,
}

/// Leaves out the first `unmeasured` frames.
pub fn read(record: &Record, trace: &str, unmeasured: u64) -> Result<Seen> {
    let trace: Value = serde_json::from_str(trace).context("reading a chapter's trace")?;
    // A frame reads its input just before its fence wait.
    let inputs = step_starts_ms(&trace, "fence wait");
    let presents = step_starts_ms(&trace, "present");

    let mut lags = Vec::new();
    let mut refreshes = Vec::new();
    for present in record.presents.iter().filter(|present| present.number > unmeasured) {
        let (Some(shown_ns), Some(refresh)) = (present.shown_ns, present.refresh) else { continue };
        refreshes.push(refresh);
        // The trace counts frames from 0 and has its own clock. The present is in both.
        let frame = present.number - 1;
        if let (Some(input), Some(presented)) = (inputs.get(&frame), presents.get(&frame)) {
            lags.push(presented - input + (shown_ns - present.presented_ns) as f64 / 1e6);
        }
    }
    let gaps: Vec<u64> = refreshes.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let new_frames =
        (!gaps.is_empty()).then(|| gaps.len() as f64 / gaps.iter().sum::<u64>() as f64);
    Ok(Seen {
        lag_ms: median(lags),
        interval_ms: new_frames.map(|share| record.period_ns as f64 / 1e6 / share),
        new_frames,
        longest_gap: gaps.into_iter().max(),
    })
}

/// When each frame began the step with this name.
fn step_starts_ms(trace: &Value, name: &str) -> HashMap<u64, f64> {
    let events = trace["traceEvents"].as_array().into_iter().flatten();
    events
        .filter(|event| event["name"] == name)
        .filter_map(|event| Some((event["args"]["frame"].as_u64()?, event["ts"].as_f64()? / 1e3)))
        .collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::display::{Mode, Present};

    #[test]
    fn the_figures_are_those_worked_out_by_hand() {
        let mut record = Record { period_ns: 10_000_000, ..Record::default() };
        let mut events = Vec::new();
        // Each frame is presented 3 ms after its input, and shown 4 ms after that.
        for (frame, refresh) in (0_u64..).zip([1, 9, 10, 13, 14]) {
            let shown_ns = refresh * record.period_ns;
            record.presents.push(Present {
                number: frame + 1,
                swapchain: 1,
                id: None,
                image: 0,
                mode: Mode::Fifo,
                presented_ns: shown_ns - 4_000_000,
                finished_ns: shown_ns,
                shown_ns: Some(shown_ns),
                refresh: Some(refresh),
            });
            for (name, start) in [("fence wait", 0), ("present", 3000)] {
                let ts = 50_000 * frame + start;
                events.push(json!({ "name": name, "ts": ts, "args": { "frame": frame } }));
            }
        }
        let seen = read(&record, &json!({ "traceEvents": events }).to_string(), 1).unwrap();
        assert_eq!(seen.lag_ms, Some(7.0));
        assert_eq!(seen.new_frames, Some(0.6));
        assert_eq!(seen.longest_gap, Some(3));
    }
}
