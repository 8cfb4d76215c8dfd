//! `watch` finds the call that a program waits in, and `stress` counts its frames in flight.
//!
//! The loads are far apart, so that a busy machine changes the times and not the verdicts.

use std::process::Command;

use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::{Value, json};
use tutor::faults::{Counter, Fault, Faults, Rule};
use tutor::process::Running;
use tutor::workspace::{read, root};
use tutor::xserver::XServer;

use crate::support::*;

const CLIENT: &str = env!("CARGO_BIN_EXE_watch-client");
const NEWEST: &str = "the frame that was just submitted";

/// `watch` on our own renderer with these habits, on a display too fast to be the limit.
fn on_client(server: &XServer, options: &str, habits: &str) -> Command {
    let mut command = tutor(&format!("watch --refresh 500 {options} --"));
    server.host(command.arg(CLIENT).args(habits.split_whitespace()));
    command
}

#[track_caller]
fn json_of(code: i32, command: &mut Command) -> Value {
    serde_json::from_str(&exits(code, command).stdout).expect("stdout is JSON and nothing else")
}

/// The report, from a run with synchronization validation and these faults beneath the layer.
#[track_caller]
fn validated(rules: &[Rule], command: &mut Command) -> Value {
    let faults = Faults::validated(&LAYER, rules, command).unwrap();
    let report = json_of(0, command);
    assert_eq!(faults.validation_errors(), Vec::<String>::new());
    assert_eq!(report["validation"], true);
    report
}

fn median(report: &Value, key: &str) -> f64 {
    report[key]["median"].as_f64().unwrap_or_else(|| panic!("no {key}: {report}"))
}

#[test]
fn a_wait_for_idle_is_named_with_its_object_its_gain_and_its_page() {
    let server = XServer::private().unwrap();
    let habits = "gpu=heavy cpu-ms=2 wait=queue-idle";
    let finished = exits(0, &mut on_client(&server, "--frames 25", habits));
    for words in [
        "the program's own output",
        "25 frames, at least 1 in flight, 75x50 in a window (fifo)",
        "Serialised",
        &format!("in vkQueueWaitIdle on \"the queue\", for {NEWEST}."),
        "With overlap, the work would fit into an estimated",
        "docs/mistakes/wait-idle-every-frame.md",
        "The display is simulated (500 Hz, waits in acquire)",
    ] {
        assert!(finished.stdout.contains(words), "no '{words}' in {}", finished.stdout);
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn every_way_to_wait_is_found_and_validation_beneath_stays_silent() {
    let server = XServer::private().unwrap();
    let older = "the frame before the one that was just submitted";
    let upload = "a separate submit, such as an upload";
    for (habits, call, waits_for, bottleneck, frames_in_flight) in [
        ("slots=1", "vkWaitForFences", NEWEST, "serialised", 1),
        ("slots=2", "vkWaitForFences", older, "gpu-bound", 2),
        ("slots=2 upload=late", "vkWaitForFences", older, "gpu-bound", 2),
        ("slots=1 wait=poll", "vkGetFenceStatus", NEWEST, "serialised", 1),
        ("slots=1 wait=thread", "vkWaitForFences", NEWEST, "serialised", 1),
        ("slots=2 wait=timeline", "vkWaitSemaphores", older, "gpu-bound", 2),
        ("slots=1 wait=poll-timeline", "vkGetSemaphoreCounterValue", NEWEST, "serialised", 1),
        ("slots=2 wait=device-idle", "vkDeviceWaitIdle", NEWEST, "serialised", 1),
        ("slots=2 upload=waited cpu-ms=3", "vkWaitForFences", upload, "serialised", 1),
    ] {
        let habits = format!("gpu=heavy {habits}");
        let report = validated(&[], &mut on_client(&server, "--json --frames 30", &habits));
        let keys = ["blocking_call", "waits_for", "bottleneck", "frames_in_flight"];
        let found = json!(keys.map(|key| &report[key]));
        assert_eq!(
            found,
            json!([call, waits_for, bottleneck, frames_in_flight]),
            "{habits}: {report:#}"
        );
        if habits.ends_with("slots=1") {
            assert_eq!(report["blocking_object"], "frame fence", "control characters are blanked");
        }
    }
    let report =
        validated(&[], &mut on_client(&server, "--json --frames 30", "gpu=heavy wait=query"));
    assert_eq!([&report["blocking_call"], &report["waits_for"]], ["vkGetQueryPoolResults", NEWEST]);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn sleep_is_told_from_work_and_from_vsync() {
    let server = XServer::private().unwrap();
    let report = |options: &str, habits| {
        json_of(0, &mut on_client(&server, &format!("--json --frames 22 {options}"), habits))
    };
    let (asleep, busy) = (report("", "sleep-ms=40"), report("", "cpu-ms=40"));
    assert_eq!([&asleep["bottleneck"], &busy["bottleneck"]], ["capped", "cpu-bound"]);
    assert!(median(&asleep, "cpu_ms") < 20.0 && median(&busy, "cpu_ms") >= 39.0);
    let paced = report("--refresh 20", "");
    assert_eq!([&paced["bottleneck"], &paced["blocking_call"]], ["vsync", "vkAcquireNextImageKHR"]);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn a_chapter_is_seen_as_it_sees_itself() {
    let server = XServer::private().unwrap();
    for (name, loads) in [("1", "20 --gpu-ms 20"), ("2", "60 --gpu-ms 5"), ("4", "2 --gpu-ms 40")] {
        let flags =
            format!("--json --frames 30 --size 320x240 --present-mode immediate --cpu-ms {loads}");
        let mut command = tutor("watch --json --");
        server.host(command.arg(binary(name)).args(flags.split(' ')));
        let finished = exits(0, &mut command);
        let watched: Value = serde_json::from_str(&finished.stdout).unwrap();
        let own = &finished.stderr[finished.stderr.find("{\n").unwrap()..];
        let own: Value = serde_json::from_str(own).unwrap();
        assert!(own.as_object().unwrap().keys().all(|key| watched.get(key).is_some()));
        for key in [
            "bottleneck",
            "frames",
            "device",
            "driver",
            "size",
            "swapchain_images",
            "simulated_display",
        ] {
            assert_eq!(watched[key], own[key], "{key} of chapter {name}: {watched:#} {own:#}");
        }
        // `watch` times the same frames from further out. How much that adds is for `watch-bench`.
        for key in ["frame_ms", "cpu_ms", "gpu_ms"] {
            let (ours, its) = (median(&watched, key), median(&own, key));
            assert!(ours > 0.75 * its, "{key} of {name}: {ours} and {its}");
        }
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn what_the_driver_cannot_measure_is_null_with_the_reason() {
    let server = XServer::private().unwrap();
    let report = |options: &str, fault: Fault| {
        let options = format!("--json --frames 25 {options}");
        validated(&[fault.always()], &mut on_client(&server, &options, "gpu=heavy"))
    };
    let blind = report("", Fault::NoTimestamps);
    assert_eq!(json!([&blind["gpu_ms"], &blind["frames_in_flight"]]), json!([null, 2]));
    assert_eq!(blind["not_measured"]["gpu_ms"], "the frames had no usable timestamps");
    let rough = report("", Fault::NoCalibration);
    assert_eq!([&rough["gpu_clock"], &rough["bottleneck"]], ["bracketed", "gpu-bound"]);
    assert_eq!(rough["not_measured"].get("gpu_ms"), None);

    // lavapipe's own window, where reading a query would block.
    let mut command =
        tutor(&format!("watch --json --frames 25 --display native -- {CLIENT} gpu=heavy"));
    let native = validated(&[], server.host(&mut command));
    assert_eq!(
        [&native["bottleneck"], &native["blocking_call"]],
        ["blocks-in-present", "vkQueuePresentKHR"]
    );
}

#[test]
fn a_crash_still_gets_its_report_and_its_trace() {
    let (server, folder) = (XServer::private().unwrap(), folder());
    let path = folder.path().join("trace.json");
    let options = format!("--json --trace {}", path.display());
    let finished = exits(1, &mut on_client(&server, &options, "frames=30 end=crash"));
    assert!(finished.stderr.contains("SIGABRT"), "{finished:?}");
    assert!(finished.stderr.contains("the program's own output"), "{finished:?}");
    assert_eq!(serde_json::from_str::<Value>(&finished.stdout).unwrap()["frames"], 30);
    let trace: Value = serde_json::from_str(&read(&path).unwrap()).unwrap();
    assert_eq!(trace["otherData"]["program"], "watch-client");
    for name in ["fence wait", "acquire", "work and record", "submit", "present", "render"] {
        assert!(
            trace["traceEvents"].as_array().unwrap().iter().any(|it| it["name"] == name),
            "{name}"
        );
    }
}

#[test]
fn ctrl_c_still_gets_the_report() {
    let server = XServer::private().unwrap();
    let mut command = on_client(&server, "--json", "");
    let faults = Faults::alone(&LAYER, &[], &mut command).unwrap();
    let watch = Running::start(&mut command).unwrap();
    wait_until("it draws", || faults.try_counts().is_some_and(|it| it.get(Counter::Presents) > 20));
    kill_process_group(Pid::from_raw(watch.id() as i32).unwrap(), Signal::INT).unwrap();
    let finished = watch.finish(PATIENCE);
    assert_eq!(finished.code(), Some(0), "{finished:?}");
    assert!(
        serde_json::from_str::<Value>(&finished.stdout).unwrap()["frames"].as_u64() >= Some(20)
    );
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn a_program_that_a_script_starts_is_followed_and_ended() {
    let server = XServer::private().unwrap();
    // A program in the background of a script ignores SIGINT.
    for script in ["\"$0\" frames=3; \"$0\"; true", "\"$0\" &"] {
        let mut command = tutor("watch --json --frames 15 -- sh -c");
        assert_eq!(json_of(0, server.host(command.args([script, CLIENT])))["frames"], 15);
    }
}

#[test]
fn what_cannot_be_watched_is_refused_once() {
    let watch = |arguments: &str| tutor(&format!("watch --display native {arguments}"));
    refuses(2, &["watch -- ./my-renderer"], &mut watch(""));
    refuses(2, &["watch -- vkcube"], &mut watch("vkcube"));
    refuses(2, &["not a trace"], &mut watch("--trace Cargo.toml -- true"));
    refuses(1, &["cannot start"], &mut watch("-- ./no-such-renderer"));
    refuses(1, &["no Vulkan device", "exit status: 1"], &mut watch("-- false"));
    let mut offscreen = watch("--json --");
    offscreen.arg(binary("2")).args("--headless --frames 3 --gpu-ms 0".split(' '));
    let finished = exits(1, &mut offscreen);
    assert!(finished.stderr.contains("presented no frame") && finished.stdout.is_empty());
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn vkcube_waits_for_the_display() {
    let server = XServer::private().unwrap();
    let mut command = tutor("watch --json --frames 25 --refresh 10 -- vkcube");
    // Not under validation, which finds errors of its own in an older vkcube.
    let report = json_of(0, server.host(&mut command));
    assert_eq!([&report["bottleneck"], &report["waits_for"]], ["vsync", "a swapchain image"]);
    assert!(root().join(report["page"].as_str().unwrap()).is_file());
}

/// The client takes no close request, so each of these runs also shows that it is not called hung.
fn counts_frames_in_flight(habits: &str) {
    let (habits, expected) = habits.split_once(": ").unwrap();
    let mut command = tutor(&format!("stress --json --only baseline -- {CLIENT} {habits}"));
    let baseline = json_of(0, &mut command)["baseline"].take();
    assert_eq!(baseline["outcome"], "passed");
    assert_eq!(baseline["overlap"]["frames_in_flight"].to_string(), expected, "{baseline}");
    assert_eq!(baseline["overlap"]["frames_in_flight_is_exact"], expected != "null");
}

for_each_program!(slow counts_frames_in_flight:
    one_and_uploads "slots=1 upload=late: 1",
    three_and_uploads "slots=3 upload=late: 3",
    second_device "slots=2 upload=other-device: 2",
    one_in_two_windows "slots=1 windows=2: 1",
    three_in_two_windows "slots=3 windows=2: 3",
    waits_for_its_timestamps "slots=2 wait=query: 1",
    polls "slots=2 wait=poll-timeline: 2",
    waits_on_another_thread "slots=8 wait=thread: 8",
    hardly_waits "slots=100: null"
);
