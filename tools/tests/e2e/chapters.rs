//! Every chapter is correct offscreen, and stays short.

use std::collections::BTreeSet;

use tutor::diff::FileChange;
use tutor::faults::{Counter, Faults};
use tutor::program::Program;
use tutor::workspace::{files, read, root};

use crate::support::*;

for_each_program!(is_silent_offscreen);
fn is_silent_offscreen(name: &str) {
    for &slots in slot_counts(name) {
        let flags = format!(
            "{LIGHT} --headless --frames 40 --gpu-ms 3 --frames-in-flight {slots} --resize-every 13"
        );
        let report = report(&mut chapter(name, &flags));
        assert_eq!(
            [&report["frames"], &report["frames_in_flight"], &report["swapchain_rebuilds"]],
            [40, slots, 3]
        );
        assert_eq!(report["validation"], true);
    }
}

for_each_program!(waits_for_one_fence_and_creates_nothing_in_a_steady_frame);
fn waits_for_one_fence_and_creates_nothing_in_a_steady_frame(name: &str) {
    let [steady, resized] = ["", "--resize-every 30"].map(|flags| {
        let mut command = chapter(name, &format!("{LIGHT} --headless --frames 40 {flags}"));
        let faults = Faults::validated(&LAYER, &[], &mut command).unwrap();
        report(&mut command);
        faults.counts().unwrap()
    });
    let [usual, more] = [&steady, &resized].map(|it| it.get(Counter::CreationsAfterStart));
    // These grow an arena or replace a texture. Their own tests count what they create.
    let creates = ["uploads", "descriptors", "streaming"].contains(&name);
    assert!(usual == 0 || creates, "{usual} creations");
    assert!(more > usual, "the counter sees a rebuild");
    assert_eq!(steady.get(Counter::IdleWaits), 1, "the one at shutdown");
    assert_eq!(steady.get(Counter::FenceWaits), if name == "timeline" { 0 } else { 40 });
}

#[test]
fn the_macro_that_makes_these_tests_knows_every_program() {
    let known = BTreeSet::from(for_each_program!(names).map(String::from));
    let found = BTreeSet::from_iter(Program::all().iter().map(Program::short_name));
    assert_eq!(known, found, "add each new program to for_each_program");
}

#[test]
fn chapters_and_diffs_stay_within_their_budgets() {
    for (name, most) in [("1", 220), ("4", 320)] {
        let folder = root().join(Program::find(name).unwrap().sources());
        let lines: usize =
            files(&folder).iter().map(|it| read(&folder.join(it)).unwrap().lines().count()).sum();
        assert!(lines <= most, "chapter {name} has {lines} lines");
    }
    for (name, most) in [("2", 70), ("3", 100), ("4", 100)] {
        let program = Program::find(name).unwrap();
        let changes = FileChange::between(&program.before().unwrap(), &program).unwrap();
        let lines: usize = changes.iter().flat_map(FileChange::size).sum();
        assert!((1..=most).contains(&lines), "the diff to chapter {name} has {lines} lines");
    }
}
