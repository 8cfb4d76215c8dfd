//! Pictures of measurements, as SVG.

use std::ops::Range;

use anyhow::{Context, Result};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use serde_json::Value;

use super::experiment::Experiment;
use super::results::{Results, Row};

const WIDTH: i32 = 760;
const INK: RGBColor = RGBColor(0x1c, 0x20, 0x2c);
const WAIT: RGBColor = RGBColor(0xe6, 0xe8, 0xee);
/// The overlay's first three slot colours.
const SLOTS: [RGBColor; 3] =
    [RGBColor(0x56, 0xb4, 0xe9), RGBColor(0xe6, 0x9f, 0x00), RGBColor(0xd9, 0xa0, 0xe8)];
const TIMELINE_MS: f64 = 100.0;

struct Paper<'a>(DrawingArea<SVGBackend<'a>, Shift>);

impl Paper<'_> {
    fn text(&self, text: &str, (x, y): (i32, i32), size: u32, align: HPos) -> Result<()> {
        let style = ("sans-serif", size).into_font().color(&INK).pos(Pos::new(align, VPos::Center));
        Ok(self.0.draw_text(&crate::printable(text), &style, (x, y))?)
    }

    fn fill(&self, x: Range<i32>, y: Range<i32>, colour: RGBColor) -> Result<()> {
        Ok(self.0.draw(&Rectangle::new([(x.start, y.start), (x.end, y.end)], colour.filled()))?)
    }
}

/// A white sheet with `footer` at the bottom, so that it reads in a dark theme too.
fn sheet(height: i32, footer: &str, draw: impl FnOnce(&Paper<'_>) -> Result<()>) -> Result<String> {
    let mut svg = String::new();
    {
        let paper = Paper(
            SVGBackend::with_string(&mut svg, (WIDTH as u32, height as u32 + 26))
                .into_drawing_area(),
        );
        paper.0.fill(&WHITE)?;
        draw(&paper)?;
        paper.text(footer, (10, height + 12), 12, HPos::Left)?;
        paper.0.present()?;
    }
    Ok(svg)
}

/// One bar a row for the experiment's main figure, and another for latency where it is the point.
pub fn bars(results: &Results) -> Result<String> {
    type Figure = (&'static str, fn(&Row) -> Option<f64>);
    let figures: &[Figure] = match results.experiment {
        Experiment::Pools => &[("CPU µs a frame", |row| Some(row.frame_ms * 1e3))],
        Experiment::Resize => &[("longest frame, ms", |row| row.longest_frame_ms)],
        Experiment::Overhead => &[("frame time by stopwatch, ms", |row| row.outside_ms)],
        Experiment::Latency | Experiment::Deadlines | Experiment::Cap => &[
            ("input to screen, ms", |row| row.lag.as_ref()?.input_to_screen_ms),
            ("frames a second", |row| Some(1e3 / row.frame_ms)),
        ],
        _ => &[("frame time, ms", |row| Some(row.frame_ms)), ("latency, ms", |row| row.latency_ms)],
    };
    let groups = || results.rows.chunk_by(|a, b| a.group == b.group);
    let height = 34 + 22 * results.rows.len() as i32 + 10 * groups().count() as i32;
    let (left, room) = (230, (WIDTH - 230) / figures.len() as i32);
    sheet(height, &results.provenance(), |paper| {
        for (column, (title, value)) in (0..).zip(figures) {
            let (x, mut y) = (left + column * room, 34);
            let largest = results.rows.iter().filter_map(value).fold(1e-9, f64::max);
            paper.text(title, (x, 16), 17, HPos::Left)?;
            for group in groups() {
                for row in group {
                    if column == 0 {
                        paper.text(&row.title(), (left - 10, y + 9), 16, HPos::Right)?;
                    }
                    let end =
                        x + (value(row).unwrap_or(0.0) / largest * f64::from(room - 56)) as i32;
                    paper.fill(x..end, y..y + 17, SLOTS[column as usize])?;
                    let number =
                        value(row).map_or("not measured".to_owned(), |it| format!("{it:.1}"));
                    paper.text(&number, (end + 5, y + 9), 16, HPos::Left)?;
                    y += 22;
                }
                y += 10;
            }
        }
        Ok(())
    })
}

/// The two lanes of a `--trace`, on a scale that is the same for every picture.
pub fn timeline(title: &str, trace: &str) -> Result<String> {
    let trace: Value = serde_json::from_str(trace)?;
    let events: Vec<_> = trace["traceEvents"]
        .as_array()
        .context("the trace has no events")?
        .iter()
        .filter(|it| it["ph"] == "X")
        .collect();
    let ms = |event: &Value, key: &str| event[key].as_f64().unwrap_or(0.0) / 1e3;
    let work: Vec<_> = events.iter().filter(|it| it["name"] == "work and record").collect();
    // A few frames short of the middle, where the resize experiment has a resize.
    let start =
        ms(work.get((work.len() / 2).saturating_sub(4)).context("the trace is empty")?, "ts");
    let x = |time: f64| {
        50 + (((time - start) / TIMELINE_MS).clamp(0.0, 1.0) * f64::from(WIDTH - 62)) as i32
    };
    let about = |key: &str| trace["otherData"][key].as_str().unwrap_or_default();
    let longest_working_submit = trace["otherData"]["longest_working_submit_ms"].as_f64();

    sheet(134, &format!("Measured on {}, {}.", about("device"), about("driver")), |paper| {
        paper.text(title, (10, 16), 19, HPos::Left)?;
        let bar = |lane: i32, span: Range<f64>, colour, label: &str| {
            let (from, to, top) = (x(span.start), x(span.end), 34 + 40 * lane);
            if to - from > 2 {
                paper.fill(from + 1..to, top..top + 32, colour)?;
            }
            let fits = |text: &&str| to - from > 7 * text.len() as i32;
            let label = [label, label.trim_end_matches(" wait")].into_iter().find(fits);
            label.map_or(Ok(()), |label| {
                paper.text(label, ((from + to) / 2, top + 17), 15, HPos::Center)
            })
        };
        let (mut cpu_free, mut gpu_free) = (None, None);
        for event in &events {
            let (span, name) = (
                ms(event, "ts")..ms(event, "ts") + ms(event, "dur"),
                event["name"].as_str().unwrap_or_default(),
            );
            let colour = SLOTS[event["args"]["slot"].as_u64().unwrap_or(0) as usize % SLOTS.len()];
            let number = event["args"]["frame"].to_string();
            if name != "render" {
                // In these runs, nothing else takes time between two frames.
                bar(
                    0,
                    cpu_free.replace(span.end).unwrap_or(span.start)..span.start,
                    WAIT,
                    "rebuild",
                )?;
            }
            match name {
                "render" => {
                    bar(
                        1,
                        gpu_free.replace(span.end).unwrap_or(span.start)..span.start,
                        WAIT,
                        "idle",
                    )?;
                    bar(1, span, colour, &number)?;
                }
                "work and record" => bar(0, span, colour, &number)?,
                "submit" if Some(ms(event, "dur")) <= longest_working_submit => {
                    bar(0, span, colour, name)?
                }
                wait => bar(0, span, WAIT, &format!("{} wait", wait.trim_end_matches(" wait")))?,
            }
        }
        paper.text("CPU", (10, 51), 17, HPos::Left)?;
        paper.text("GPU", (10, 91), 17, HPos::Left)?;
        for tick in (0..=TIMELINE_MS as i32).step_by(20) {
            let at = x(start + f64::from(tick));
            paper.fill(at..at + 1, 108..113, INK)?;
            let align = if tick == TIMELINE_MS as i32 { HPos::Right } else { HPos::Center };
            paper.text(&format!("{tick} ms"), (at, 123), 14, align)?;
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_submit_over_the_traces_limit_is_drawn_as_a_wait() {
        let grey_bars = |microseconds: u32| {
            let trace = serde_json::json!({ "otherData": { "longest_working_submit_ms": 3 }, "traceEvents": [
                { "ph": "X", "name": "work and record", "ts": 0, "dur": 2000 },
                { "ph": "X", "name": "submit", "ts": 2000, "dur": microseconds },
            ] });
            timeline("", &trace.to_string()).unwrap().matches("#E6E8EE").count()
        };
        assert_eq!([2900, 3100, 30_000].map(grey_bars), [0, 1, 1]);
    }

    #[test]
    fn a_device_name_stays_text() {
        let svg = bars(&Results { device: "<script>&".into(), ..Results::default() }).unwrap();
        assert!(svg.contains("&lt;script&gt;&amp;") && !svg.contains("<script>"), "{svg}");
    }
}
