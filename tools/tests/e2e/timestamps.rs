//! `timestamps` shows true times, on any queue, and does not wait for them.

#[path = "../../../chapter-04-resize/examples/timestamps/clock.rs"]
mod clock;

use std::process::Command;

use clock::GpuClock;
use serde_json::Value;
use tutor::display::{Layer, Settings, Wait};
use tutor::faults::{Counter, Fault, Faults};
use tutor::workspace::read;
use tutor::xserver::XServer;

use crate::support::*;

fn offscreen(flags: &str) -> Command {
    chapter("timestamps", &format!("{LIGHT} --headless {flags}"))
}

/// How many frames the means are of, the scene's mean and the overlay's.
fn caption(report: &Value) -> [f64; 3] {
    let text = report["caption"].as_str().unwrap();
    let numbers: Vec<f64> = text.split([' ', ':']).filter_map(|word| word.parse().ok()).collect();
    numbers.try_into().expect(text)
}

#[test]
fn a_time_is_right_across_the_wrap_and_an_impossible_one_is_dropped() {
    assert!(GpuClock::new(0, 1.0).is_none());
    for valid_bits in 36..=64 {
        let clock = GpuClock::new(valid_bits, 50.0).unwrap();
        let last = u64::MAX >> (64 - valid_bits);
        for (start, end) in [(7, 40_007), (last - 40_000, last), (last - 9_999, 30_000)] {
            let ms = clock.elapsed_ms(start, end).unwrap();
            assert!((ms - 2.0).abs() < 1e-9, "{valid_bits} bits, from {start}: {ms} ms");
            assert_eq!(clock.elapsed_ms(end, start), None, "{valid_bits} bits, from {end}");
        }
    }
}

#[test]
fn a_slot_is_first_read_when_it_comes_round_again() {
    for slots in [1, 3] {
        let flags = |frames| format!("--frames-in-flight {slots} --frames {frames}");
        assert_eq!(report(&mut offscreen(&flags(slots)))["caption"], Value::Null);
        assert_eq!(caption(&report(&mut offscreen(&flags(slots + 1))))[0], 1.0);
    }
}

/// lavapipe holds a whole submit back until its image is free, so this cannot check the wait's stage.
#[test]
#[ignore = "slow: cargo tutor test --full"]
fn the_passes_add_up_to_the_instruments_time_under_vsync() {
    let (server, folder) = (XServer::private().unwrap(), folder());
    let path = folder.path().join("trace.json");
    let settings = Settings { wait: Wait::Fence, refresh_hz: 20.0, ..Settings::default() };
    let mut command = chapter("timestamps", &format!("{LIGHT} --frames 42 --gpu-ms 15"));
    Layer::build().unwrap().add(settings, server.host(&mut command)).unwrap();
    let [count, scene_ms, overlay_ms] = caption(&report(command.arg("--trace").arg(&path)));

    // The trace starts at frame 10, and the lesson has not read the last two frames.
    let trace: Value = serde_json::from_str(&read(&path).unwrap()).unwrap();
    let events = trace["traceEvents"].as_array().unwrap().iter();
    let renders = events.filter(|event| event["name"] == "render").take(30);
    let total_ms: f64 = renders.map(|event| event["dur"].as_f64().unwrap() / 1e3).sum();
    let ratio = (scene_ms + overlay_ms) * count / total_ms;
    assert!(count == 30.0 && (0.99..=1.1).contains(&ratio), "{ratio}, over {count} frames");
}

#[test]
fn its_frames_overlap_where_a_finished_query_is_answered_at_once() {
    let mut command = offscreen("--frames 25 --cpu-ms 1 --gpu-ms 20");
    Layer::build().unwrap().add(Settings::default(), &mut command).unwrap();
    let report = report(&mut command);
    assert!(report["overlapped_frames"].as_u64() > Some(7), "{report}");
}

#[test]
fn a_queue_with_no_timestamps_gets_none_and_the_caption_says_so() {
    let mut command = offscreen("--frames 5");
    let faults = Faults::validated(&LAYER, &[Fault::NoTimestamps.always()], &mut command).unwrap();
    assert_eq!(report(&mut command)["caption"], "This queue has no timestamps");
    assert_eq!(faults.counts().unwrap().get(Counter::TimestampReads), 0);
}

#[test]
fn timestamps_in_reverse_order_are_left_out_of_the_mean() {
    // The lesson alone reads queries, and the last of its nine reads is reversed.
    let mut command = offscreen("--no-instruments --frames 11");
    let _faults =
        Faults::validated(&LAYER, &[Fault::BadTimestamps.always()], &mut command).unwrap();
    assert_eq!(caption(&report(&mut command))[0], 8.0);
}
