//! `uploads`, `descriptors` and `readback` draw and read the right data, and their memory is flat.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tutor::compare::results::Results;
use tutor::diff::FileChange;
use tutor::faults::{Counter, Counts, Faults};
use tutor::lab::scratch::Scratch;
use tutor::process::Running;
use tutor::program::Program;
use tutor::workspace::{read, root};

use crate::support::*;

const VARIATIONS: [&str; 3] = ["uploads", "descriptors", "readback"];
/// The size in `LIGHT`.
const SIZE: [f32; 2] = [320.0, 240.0];
/// The GPU falls behind, so that every slot is in flight.
const BUSY: &str = "--gpu-ms 2 --jitter 1";
const TEXTURE_BYTES: u64 = 256 * 256 * 4;

/// Flags for a run whose last frame has this number.
fn up_to(frame: u32, slots: u32) -> String {
    format!("{LIGHT} --headless --no-hud --frames {} --frames-in-flight {slots}", frame + 1)
}

fn picture(name: &str, frame: u32, slots: u32, flags: &str) -> Picture {
    Picture::of(&mut chapter(name, &format!("{} {flags}", up_to(frame, slots))))
}

fn count(picture: &Picture, test: impl Fn([u8; 3]) -> bool) -> usize {
    picture.pixels.iter().filter(|&&it| test(it)).count()
}

fn counts(command: &mut Command) -> Counts {
    let faults = Faults::validated(&LAYER, &[], command).unwrap();
    report(command);
    faults.counts().unwrap()
}

fn patched(copy: &str, name: &str, patch: &str) -> PathBuf {
    let (program, patch) = (Program::find(name).unwrap(), read(&root().join(patch)).unwrap());
    Scratch::temporary(copy, &program, &patch).unwrap().build().unwrap()
}

#[test]
fn each_renderer_is_within_150_lines_of_chapter_4() {
    for name in VARIATIONS {
        let [old, new] = ["4", name].map(|it| Program::find(it).unwrap());
        let changes = FileChange::between(&old, &new).unwrap();
        let renderer = changes.iter().find(|it| it.paths[1].ends_with("renderer.rs")).unwrap();
        let lines: usize = renderer.size().iter().sum();
        assert!(lines <= 150, "{name} changes {lines} lines");
    }
}

#[test]
fn the_trails_are_the_same_whether_or_not_the_arena_grows_in_that_frame() {
    // With one slot the arena has stopped growing by frame 7. With eight it grows in that frame.
    let settled = picture("uploads", 7, 1, "");
    for slots in [2, 3, 8] {
        assert!(picture("uploads", 7, slots, BUSY).pixels == settled.pixels, "{slots} slots");
    }
    let is_pink = |[r, g, b]: [u8; 3]| r > 170 && b > 130 && r > b && g < b;
    let [with, without] = [settled, picture("4", 7, 1, "")].map(|it| count(&it, is_pink));
    assert!(with > without + 50, "{with} pink pixels, and {without} in chapter 4");
}

#[test]
fn the_arenas_grow_in_their_first_two_frames_and_the_data_keeps_changing_size() {
    for slots in [1, 3] {
        let [first, early, late] = [slots - 1, 2 * slots - 1, 60].map(|frame| {
            counts(&mut chapter("uploads", &up_to(frame, slots))).get(Counter::Allocations)
        });
        let without_growth = counts(&mut chapter("4", &up_to(0, slots))).get(Counter::Allocations);
        assert!(first >= without_growth + 3 * u64::from(slots), "{first} and {without_growth}");
        assert_eq!(early, late);
    }
    let captions =
        [8, 14].map(|frame| report(&mut chapter("uploads", &up_to(frame, 2)))["caption"].clone());
    assert!(captions.iter().all(|it| it.as_str().unwrap().contains("of 65536")), "{captions:?}");
    assert_ne!(captions[0], captions[1]);
}

#[test]
fn the_new_texture_appears_in_the_frame_that_uploads_it_with_any_slot_count() {
    let is_yellow = |[r, g, b]: [u8; 3]| r > 150 && g > 120 && b < 60;
    let is_blue = |[r, g, b]: [u8; 3]| r < 60 && g < 100 && b > 150;
    let [before, after] = [29, 30].map(|frame| picture("descriptors", frame, 1, ""));
    assert!(count(&before, is_yellow) > 1000 && count(&before, is_blue) < 100);
    assert!(count(&after, is_blue) > 1000 && count(&after, is_yellow) == 0);
    for slots in [2, 3, 8] {
        assert!(picture("descriptors", 30, slots, BUSY).pixels == after.pixels, "{slots} slots");
    }
}

#[test]
fn only_a_frame_that_replaces_the_texture_creates_anything() {
    for (frame, textures) in [(29, 0), (30, 1), (89, 2)] {
        let counts = counts(&mut chapter("descriptors", &up_to(frame, 3)));
        // An image, its memory and its view.
        assert_eq!(counts.get(Counter::CreationsAfterStart), 3 * textures, "frame {frame}");
        assert_eq!((counts.get(Counter::IdleWaits), counts.leaks()), (1, vec![]));
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn one_descriptor_set_for_each_slot_draws_the_same_pixels() {
    let binary = patched("set-per-slot", "descriptors", "docs/descriptors-set-per-slot.patch");
    let expected = picture("descriptors", 40, 1, "");
    for &slots in slot_counts("descriptors") {
        let mut command = isolated(&binary, &format!("{} {BUSY}", up_to(40, slots)));
        assert!(Picture::of(&mut command).pixels == expected.pixels, "{slots} slots");
    }
}

/// What chapter 4 shows under the offscreen pointer in this frame.
fn seen_under_the_pointer(frame: u32) -> &'static str {
    let seconds = f64::from(frame) / 60.0;
    let x = (0.5 + 0.27 * (2.0 * seconds).sin() as f32) * SIZE[0];
    let y = (0.34 + 0.08 * (3.0 * seconds).sin() as f32) * SIZE[1];
    match picture("4", frame, 1, "").at(x as usize, y as usize) {
        [r, _, b] if r > b => "the ball",
        [_, g, b] if g > 70 || b > 100 => "picture frame",
        _ => "nothing",
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn the_answer_is_from_as_many_frames_ago_as_there_are_slots_and_that_object_lights_up() {
    // The pointer crosses an edge between the frames of each pair, so one frame too early or too
    // late gives another answer.
    let cases = [(8, "picture frame"), (9, "the ball"), (14, "the ball"), (15, "nothing")];
    for (asked, object) in cases {
        assert_eq!(seen_under_the_pointer(asked), object, "frame {asked}");
        for &slots in slot_counts("readback") {
            let flags = format!("{} {BUSY}", up_to(asked + slots, slots));
            let report = report(&mut chapter("readback", &flags));
            let caption = report["caption"].as_str().unwrap();
            let age = format!("Age in frames: {slots}, oldest so far: {slots}");
            assert!(caption.contains(object) && caption.ends_with(&age), "{asked}: {caption}");
        }
        let lit = count(&picture("readback", asked + 2, 2, ""), |[r, g, b]| r == g && g > b);
        let expected = match object {
            "the ball" => 3000..8000,
            "picture frame" => 500..2500,
            _ => 0..1,
        };
        assert!(expected.contains(&lit), "frame {asked}: {lit} pixels are lit for {object}");
    }
}

#[test]
fn a_slot_has_no_answer_in_its_first_frame_and_a_resize_loses_none() {
    assert!(report(&mut chapter("readback", &up_to(2, 3)))["caption"].is_null());
    let flags = format!("{} {BUSY} --resize-every 4", up_to(13, 3));
    let caption = report(&mut chapter("readback", &flags))["caption"].take();
    assert!(caption.as_str().unwrap().ends_with("frames: 3, oldest so far: 3"), "{caption}");
}

/// Validation cannot see the CPU read mapped memory, and lavapipe needs no barrier for it.
#[test]
fn the_copy_of_the_answer_is_followed_by_a_barrier_to_the_host() {
    let mut command = chapter("readback", &up_to(4, 2));
    let faults = Faults::validated(&LAYER, &[], &mut command).unwrap();
    faults.log_calls(&mut command);
    report(&mut command);
    let calls = faults.calls().unwrap();
    let copies = calls.windows(2).filter(|pair| pair[0].details.contains("COPY / TRANSFER_READ"));
    let after: Vec<_> = copies.map(|pair| pair[1].to_string()).collect();
    assert_eq!(after, ["VkMemoryBarrier2 src COPY / TRANSFER_WRITE, dst HOST / HOST_READ"; 5]);
}

for_each_program!(slow memory_is_flat_over_ten_thousand_frames:
    uploads "uploads", descriptors "descriptors", readback "readback");
fn memory_is_flat_over_ten_thousand_frames(name: &str) {
    let flags = "--headless --no-hud --size 1x1 --cpu-ms 0 --gpu-ms 0 --frames 1000000";
    let mut command = chapter(name, flags);
    // lavapipe takes a texture's memory from malloc. Left alone, glibc keeps some freed textures in
    // its heap, which looks like a leak. With this setting, it returns each one to the system.
    command.env("MALLOC_MMAP_THRESHOLD_", (TEXTURE_BYTES / 2).to_string());
    let faults = Faults::alone(&LAYER, &[], &mut command).unwrap();
    let program = Running::start(&mut command).unwrap();
    let counter = |counter| faults.try_counts().map_or(0, |it| it.get(counter));
    let sample_after = |frames| {
        // In steps, so that a busy machine is not taken for a hang.
        for goal in (0..=frames).step_by(250) {
            wait_until("more frames are drawn", || counter(Counter::FrameSubmits) >= goal);
        }
        let status = fs::read_to_string(format!("/proc/{}/status", program.id())).unwrap();
        let resident = status.split_whitespace().skip_while(|it| *it != "VmRSS:").nth(1).unwrap();
        let kilobytes: u64 = resident.parse().unwrap();
        [counter(Counter::LiveObjects), counter(Counter::LiveBytes), 1024 * kilobytes]
    };
    let (early, late) = (sample_after(250), sample_after(10_250));
    // A sample may catch the old texture beside the new one.
    let [objects, bytes] = if name == "descriptors" { [3, 2 * TEXTURE_BYTES] } else { [0, 0] };
    let allowed = [objects, bytes, 2 << 20];
    for at in 0..3 {
        assert!(early[at] > 0 && late[at] <= early[at] + allowed[at], "{early:?} then {late:?}");
    }
    assert_eq!(counter(Counter::IdleWaits), 0);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn compare_stalls_puts_each_beside_a_correct_version_that_waits_for_idle() {
    refuses(2, &["timeline", "readback"], &mut tutor("compare stalls timeline"));
    let json = exits(0, &mut tutor("compare stalls --json --frames 4 --repeats 1")).stdout;
    let rows = serde_json::from_str::<Results>(&json).unwrap().rows;
    assert_eq!((rows.len(), rows[0].label.as_str()), (7, "chapter 4"));
    for ((name, pair), waits) in VARIATIONS.into_iter().zip(rows[1..].chunks(2)).zip([30, 1, 30]) {
        assert_eq!([&pair[0].label, &pair[1].label], [name, &format!("{name}, waiting for idle")]);
        assert_eq!(pair[0].gpu_work, pair[1].gpu_work);
        let patch = format!("tools/tutor/stalls/{name}.patch");
        let mut naive = isolated(patched(&format!("naive-{name}"), name, &patch), &up_to(30, 2));
        assert_eq!(
            counts(&mut naive).get(Counter::IdleWaits),
            waits + 1,
            "{name}, and one at exit"
        );
    }
}
