//! What `bootstrap` does about SUBOPTIMAL, NOT_READY and a lost surface.
//!
//! Chapter 2 restarts its renderer and chapter 4 rebuilds in place, so both are run.

use tutor::faults::{Counter, Counts, Fault, Faults, Rule};
use tutor::xserver::XServer;

use crate::support::*;

/// Draws 60 frames in a window under these rules, with validation silent and nothing leaked.
fn sixty_frames(name: &str, rules: &[Rule]) -> Counts {
    let server = XServer::private().unwrap();
    let mut command = chapter(name, &format!("{LIGHT} --frames 60"));
    let faults = Faults::validated(&LAYER, rules, server.host(&mut command)).unwrap();
    assert_eq!(report(&mut command)["frames"], 60);
    let counts = faults.counts().unwrap();
    assert_eq!(counts.leaks(), []);
    counts
}

for_each_program!(rebuilds_once_for_each_suboptimal: two "2", four "4");
fn rebuilds_once_for_each_suboptimal(name: &str) {
    let counts = sixty_frames(name, &[Fault::SuboptimalUntilRebuilt.at(&[20, 40])]);
    assert_eq!(counts.get(Counter::SwapchainCreations), 3);
    assert_eq!(counts.get(Counter::SuboptimalPresents), 2);
    // Either call alone is enough.
    let apart = [Fault::AcquireSuboptimal.at(&[10]), Fault::PresentSuboptimal.at(&[30])];
    assert_eq!(sixty_frames(name, &apart).get(Counter::SwapchainCreations), 3);
}

for_each_program!(gives_up_on_endless_suboptimal_until_the_size_changes: two "2", four "4");
fn gives_up_on_endless_suboptimal_until_the_size_changes(name: &str) {
    let server = XServer::private().unwrap();
    let rules = [Fault::AcquireSuboptimal.always(), Fault::PresentSuboptimal.always()];
    let mut live = Live::start(&server, &rules, chapter(name, LIGHT));
    live.draws(20);
    assert_eq!(live.counts().get(Counter::SwapchainCreations), 2);
    server.resize(live.window, [200, 150]).unwrap();
    live.reaches([200, 150]);
    live.draws(20);
    // The driver's OUT_OF_DATE and the window's event come in either order, and each may cause a
    // rebuild. After each of those, the first SUBOPTIMAL causes one more.
    let rebuilds = live.counts().get(Counter::SwapchainCreations) - 2;
    assert!((1..=4).contains(&rebuilds), "{:?}", live.counts());
    server.close(live.window).unwrap();
    live.ends();
}

for_each_program!(rebuilds_when_a_new_present_mode_is_suboptimal: two "2", four "4");
fn rebuilds_when_a_new_present_mode_is_suboptimal(name: &str) {
    let server = XServer::private().unwrap();
    let rules = [Fault::SuboptimalAfterModeChange.always()];
    let mut live = Live::start(&server, &rules, chapter(name, LIGHT));
    let press_p = format!("windowfocus --sync {} key p", live.window);
    exits(0, server.host(&mut isolated("xdotool", &press_p)));
    live.until("the mode has changed", |counts| counts.get(Fault::SuboptimalAfterModeChange) == 1);
    live.draws(10);
    assert_eq!(live.counts().get(Counter::SwapchainCreations), 3);
    assert_eq!(live.counts().get(Counter::SuboptimalPresents), 1);
    server.close(live.window).unwrap();
    live.ends();
}

#[test]
fn not_ready_is_tried_again_with_the_same_swapchain() {
    let counts = sixty_frames("4", &[Fault::AcquireNotReady.at(&[5, 6, 12])]);
    assert_eq!(counts.get(Counter::Acquires), 63);
    assert_eq!(counts.get(Counter::SwapchainCreations), 1);
}

#[test]
fn a_lost_surface_is_replaced_as_long_as_frames_are_shown_in_between() {
    let counts = sixty_frames("4", &[Fault::AcquireSurfaceLost.at_each((5..50).step_by(5))]);
    assert_eq!(counts.get(Counter::SwapchainCreations), 10);

    let server = XServer::private().unwrap();
    let mut command = chapter("4", LIGHT);
    let rules = [Fault::AcquireSurfaceLost.always()];
    let faults = Faults::validated(&LAYER, &rules, server.host(&mut command)).unwrap();
    refuses(1, &["lost again and again", "run again"], &mut command);
    assert_eq!(faults.counts().unwrap().leaks(), []);
}

#[test]
fn an_acquire_with_no_submit_is_waited_for_with_and_without_instruments() {
    let server = XServer::private().unwrap();
    for flags in ["", "--no-instruments"] {
        let mut command = chapter("4", &format!("{LIGHT} {flags}"));
        let rules = [Fault::RecordingFails.at(&[7])];
        let faults = Faults::validated(&LAYER, &rules, server.host(&mut command)).unwrap();
        refuses(1, &["memory ran out"], &mut command);
        assert_eq!(faults.counts().unwrap().get(Counter::UnwaitedAcquires), 0, "{flags}");
    }
}

#[test]
fn without_instruments_only_the_frame_time_is_measured() {
    let mut command = chapter("2", &format!("{LIGHT} --headless --frames 30 --no-instruments"));
    let faults = Faults::validated(&LAYER, &[], &mut command).unwrap();
    let report = report(&mut command);
    assert!(report["frame_ms"].is_object(), "{report}");
    assert_eq!(report["measured_frames"], 20);
    for key in ["cpu_ms", "gpu_ms", "fence_wait_ms", "gpu_clock", "overlapped_frames"] {
        assert!(report[key].is_null(), "{key}: {report}");
    }
    assert_eq!(faults.counts().unwrap().get(Counter::TimestampCopies), 0);
}
