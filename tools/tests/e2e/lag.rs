//! The time from input to the screen is measured truly, and can be seen.

use serde_json::Value;
use tutor::display::{Settings, Wait};
use tutor::faults::{Fault, Faults};
use tutor::xserver::XServer;

use crate::support::*;
use crate::verdicts::on_display;
use crate::window::Desktop;

/// A trace has whole microseconds.
const ROUNDING_MS: f64 = 0.01;

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn input_to_screen_agrees_with_the_displays_record() {
    let (server, folder) = (XServer::private().unwrap(), folder());
    let path = folder.path().join("trace.json");
    for wait in Wait::ALL {
        let mut command =
            chapter("4", &format!("{LIGHT} --size 64x64 --frames 60 --present-wait --trace"));
        let (report, record) = on_display(
            &server,
            Settings { wait, deadline: 0.5, ..Settings::default() },
            command.arg(&path),
        );
        let trace: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        let ms = |name: &str, phase: &str, frame: u64| {
            let mut events = trace["traceEvents"].as_array().unwrap().iter();
            let event = events
                .find(|it| it["name"] == name && it["ph"] == phase && it["args"]["frame"] == frame);
            Some(event?["ts"].as_f64()? / 1e3)
        };
        // The two clocks start at different times. A present reaches the layer after its slice begins.
        let offsets = record.presents.iter().filter_map(|it| {
            Some(it.presented_ns as f64 / 1e6 - ms("present", "X", it.number - 1)?)
        });
        let offset = offsets.fold(f64::MAX, f64::min);
        let (mut errors, mut sum) = (Vec::new(), 0.0);
        for present in record.shown() {
            let frame = present.number - 1;
            let [Some(input), Some(shown)] =
                ["b", "e"].map(|phase| ms("input to screen", phase, frame))
            else {
                continue;
            };
            assert!(
                input <= ms("fence wait", "X", frame).unwrap(),
                "input is read before the waits"
            );
            errors.push(shown - (present.shown_ns.unwrap() as f64 / 1e6 - offset));
            sum += shown - input;
        }
        // A busy machine can wake the timing thread late, but never early. And it is not late in
        // every frame by a whole refresh, as it would be if it timed the wrong frame.
        let least = errors.iter().copied().reduce(f64::min).expect("a frame was timed");
        let period_ms = record.period_ns as f64 / 1e6;
        assert!((-ROUNDING_MS..period_ms).contains(&least), "{wait:?}: {errors:?}");
        assert!(
            (sum / errors.len() as f64 - report["input_to_screen_ms"]["mean"].as_f64().unwrap())
                .abs()
                < ROUNDING_MS
        );
    }
}

#[test]
fn missed_refreshes_agree_with_the_displays_record() {
    let mut command =
        chapter("2", &format!("{LIGHT} --size 64x64 --frames 25 --present-wait --cpu-ms 70"));
    let settings = Settings { refresh_hz: 30.0, deadline: 0.5, ..Settings::default() };
    let (report, record) = on_display(&XServer::private().unwrap(), settings, &mut command);
    // The program ends before it hears about its last few frames.
    let refreshes: Vec<_> = record.shown().skip(10).filter_map(|it| it.refresh).collect();
    let missed_until = |frames: usize| refreshes[frames] - refreshes[0] - frames as u64;
    let possible = missed_until(10).saturating_sub(1)..=missed_until(refreshes.len() - 1) + 1;
    assert!(
        *possible.start() > 0 && possible.contains(&report["missed_refreshes"].as_u64().unwrap()),
        "{report}"
    );
}

#[test]
fn lag_is_absent_unless_it_is_asked_for_and_can_be_measured() {
    let server = XServer::private().unwrap();
    let flags = format!("{LIGHT} --size 64x64 --frames 20");
    let (unasked, record) = on_display(&server, Settings::default(), &mut chapter("2", &flags));
    assert!(
        unasked["input_to_screen_ms"].is_null() && record.presents.iter().all(|it| it.id.is_none())
    );
    for (place, why) in [("", "has no VK_KHR_present_wait"), ("--headless", "there is no window")] {
        let finished =
            run(server.host(&mut chapter("2", &format!("{flags} --present-wait {place}"))));
        let report = clean_report(&finished);
        assert!(report["input_to_screen_ms"].is_null() && report["missed_refreshes"].is_null());
        assert_eq!(finished.stderr.matches(why).count(), 1, "{}", finished.stderr);
    }
}

#[test]
fn the_image_count_is_the_one_asked_for_or_the_nearest_with_a_notice() {
    let server = XServer::private().unwrap();
    let images = |flags: &str, rules: &[_]| {
        let mut command = chapter("4", &format!("{LIGHT} --frames 3 {flags}"));
        let _faults = Faults::validated(&LAYER, rules, server.host(&mut command)).unwrap();
        let finished = run(&mut command);
        (
            clean_report(&finished)["swapchain_images"].as_u64().unwrap(),
            finished.stderr.matches("note: using").count(),
        )
    };
    let least = images("", &[]).0 - 1;
    assert_eq!(images("--images 7", &[]), (7, 0));
    assert_eq!(images("--images 1", &[]), (least, 1));
    assert_eq!(images("--images 7", &[Fault::FixedImageCount.always()]), (least, 1));
    assert_eq!(images("--images 7 --headless", &[]), (3, 1));
    refuses(2, &["1 to 16"], &mut chapter("4", "--images 0"));
}

#[test]
fn the_marker_follows_the_pointer_once_m_is_pressed() {
    let desktop = Desktop::new();
    let live = Live::start(&desktop.server, &[], chapter("2", &format!("{LIGHT} --no-hud")));
    let is_marker =
        |[r, g, b]: [u8; 3]| r.abs_diff(0xf0) < 3 && g.abs_diff(0xe4) < 3 && b.abs_diff(0x42) < 3;
    desktop.press(&live, "m");
    for (x, y) in [(40, 50), (250, 200)] {
        desktop.tool(&format!("xdotool mousemove --window {} {x} {y}", live.window));
        let square = [x - 12, y - 12, x + 11, y + 11];
        wait_until("the marker is at the pointer", || {
            desktop.grab(&live, [320, 240]).bounds(is_marker) == square
        });
    }
    desktop.press(&live, "Escape");
    live.ends();
}
