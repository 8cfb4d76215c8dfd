//! The variation `low-latency`, judged by the simulated display's record.
//!
//! The display is slow, and each test waits until it sees the behaviour, so none needs a fast machine.

use serde_json::Value;
use tutor::display::{PresentWait, Recording, Settings, Wait};
use tutor::xserver::XServer;

use crate::display::{DISPLAY, judge, open, settings};
use crate::support::*;
use crate::window::Desktop;

const REFRESH_HZ: f64 = 25.0;

/// Waits for eight new frames in a row, at one for each refresh, whose time from present to
/// screen passes `test`. That time is in refreshes.
#[track_caller]
fn until_lag(recording: &Recording, what: &str, test: impl Fn(f64) -> bool) {
    let before = recording.read().unwrap().presents.len();
    let is_seen = tutor::process::eventually(PATIENCE, || {
        // Reading the record often would take the CPU from the program that is being watched.
        std::thread::sleep(std::time::Duration::from_millis(400));
        let record = recording.read().unwrap();
        record.presents[before..].windows(8).any(|frames| {
            let mut lags = frames.iter().map(|it| it.shown_ns.unwrap() - it.presented_ns);
            frames[7].refresh.unwrap() - frames[0].refresh.unwrap() == 7
                && lags.all(|ns| test(ns as f64 / record.period_ns as f64))
        })
    });
    let presents = recording.read().unwrap().presents;
    assert!(is_seen, "gave up waiting until {what}: {:?}", presents.last_chunk::<8>());
}

fn empties_the_queues(present_wait: bool) {
    let server = XServer::private().unwrap();
    for wait in Wait::ALL {
        let display = Settings { present_wait: kind(present_wait), ..settings(wait, REFRESH_HZ) };
        let (live, recording) = open(&server, display, "low-latency");
        // Chapter 4 needs more than two refreshes on each of these displays.
        let most = if present_wait { 1.0 } else { 2.0 };
        until_lag(&recording, "the lag is short", |lag| lag < most);
        server.close(live.window).unwrap();
        assert_eq!(live.ends()["input_to_screen_ms"].is_object(), present_wait);
        judge(&recording, wait);
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_empties_the_queues_with_present_wait() {
    empties_the_queues(true);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_empties_the_queues_without_present_wait() {
    empties_the_queues(false);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_recovers_from_a_resize_and_from_a_hidden_window() {
    let desktop = Desktop::new();
    for present_wait in [true, false] {
        let display =
            Settings { present_wait: kind(present_wait), ..settings(Wait::Fence, REFRESH_HZ) };
        let (mut live, recording) = open(&desktop.server, display, "low-latency");
        let (window, is_short) = (live.window, |lag| lag < 2.0);
        until_lag(&recording, "the lag is short", is_short);
        desktop.tool(&format!("xdotool windowsize {window} 200 150"));
        live.reaches([200, 150]);
        until_lag(&recording, "the lag is short at the new size", is_short);
        desktop.tool(&format!("xdotool windowminimize --sync {window}"));
        std::thread::sleep(std::time::Duration::from_millis(600));
        desktop.tool(&format!("xdotool windowactivate --sync {window}"));
        until_lag(&recording, "the lag is short again", is_short);
        desktop.press(&live, "Escape");
        live.ends();
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_overlaps_when_the_work_does_not_fit_in_a_refresh() {
    let server = XServer::private().unwrap();
    let flags = format!("{LIGHT} --frames 60 --cpu-ms 12 --gpu-ms 10");
    let mut command = chapter("low-latency", &flags);
    DISPLAY.add(Settings::default(), server.host(&mut command)).unwrap();
    let report = report(&mut command);
    assert_eq!(report["caption"], "Frames start at once");
    assert!(report["overlapped_frames"].as_u64() > Some(25), "{report}");
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn compare_latency_falls_back_to_the_simulated_displays_and_says_so() {
    let server = XServer::private().unwrap();
    let mut command = tutor("compare latency 2 --frames 12 --repeats 1 --json");
    let finished = exits(0, server.host(&mut command));
    assert!(finished.stderr.contains("this measures the simulated ones"), "{}", finished.stderr);
    let results: Value = serde_json::from_str(&finished.stdout).unwrap();
    let rows = results["rows"].as_array().unwrap();
    assert!(rows.iter().map(|it| &it["display"]).eq(&Wait::ALL.map(Wait::name)));
    for row in rows {
        assert!(row["input_to_screen_ms"].as_f64() > row["cpu_ms"].as_f64(), "{row}");
        assert!(row["frame_ms"].as_f64() >= Some(16.66) && row["images"] == 4, "{row}");
    }

    // Here the layer plays the learner's own display, which has present wait.
    DISPLAY.add(settings(Wait::Acquire, 100.0), &mut command).unwrap();
    let results: Value = serde_json::from_str(&exits(0, &mut command).stdout).unwrap();
    let [row] = &results["rows"].as_array().unwrap()[..] else { panic!("{results}") };
    assert!(row["display"] == "native" && row["refresh_hz"] == 100.0, "{row}");
}

fn kind(has_present_wait: bool) -> PresentWait {
    if has_present_wait { PresentWait::Shown } else { PresentWait::None }
}
