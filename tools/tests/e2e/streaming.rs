//! `streaming` gets whole textures to the screen on either queue, with no wait and no growth.

use std::process::Command;

use tutor::faults::{Counter, Fault, Faults, Function, Rule};
use tutor::xserver::XServer;

use crate::own_drawing::edited;
use crate::support::*;

const TEXTURE_BYTES: u64 = 2048 * 2048 * 4;
/// The GPU falls behind, so that every slot is in flight. The worker has time to keep up.
const BUSY: &str = "--headless --no-hud --gpu-ms 8";
const WHOLE_LEVELS_ONLY: &[Rule] = &[Fault::SecondFamily.always(), Fault::CoarseTransfers.always()];

fn rules(queue: &str) -> &'static [Rule] {
    if queue == "a transfer queue" { WHOLE_LEVELS_ONLY } else { &[] }
}

fn offscreen(queue: &str, flags: &str) -> (Command, Faults) {
    let mut command = chapter("streaming", &format!("{LIGHT} {BUSY} {flags}"));
    let faults = Faults::validated(&LAYER, rules(queue), &mut command).unwrap();
    (command, faults)
}

/// Checks that the ball shows every row of the texture with this number, and nothing else.
fn assert_shows_texture(number: usize, picture: &Picture, plain: &Picture) {
    let colour = (number - 1) % 3;
    // `None` where the ball is not. Otherwise, whether the square there is white.
    let square = |x, y| {
        let pixel = picture.at(x, y);
        let is_white = pixel[0] == pixel[1] && pixel[1] == pixel[2] && pixel[0] > 60;
        let is_coloured = (0..3).all(|other| other == colour || pixel[other] < pixel[colour]);
        let is_ball = pixel != plain.at(x, y);
        assert!(!is_ball || is_white || is_coloured, "{pixel:?} at {x},{y} in texture {number}");
        is_ball.then_some(is_white)
    };
    let edges_in_column = |x| {
        let squares: Vec<_> = (0..picture.height).filter_map(|y| square(x, y)).collect();
        squares.windows(2).filter(|pair| pair[0] != pair[1]).count()
    };
    let most_edges = (0..picture.width).map(edges_in_column).max().unwrap();
    assert!(most_edges >= 5, "a column of eight squares has only {most_edges} edges");
}

for_each_program!(slow whole_textures_arrive_through_resizes_and_no_frame_waits:
    drawing_queue "the drawing queue", transfer_queue "a transfer queue");
fn whole_textures_arrive_through_resizes_and_no_frame_waits(queue: &str) {
    const FLAGS: &str = "--frames 110 --resize-every 25";
    let waits = |faults: &Faults| {
        let counts = faults.counts().unwrap();
        [counts.get(Counter::FenceWaits), counts.get(Counter::IdleWaits)]
    };
    let mut chapter_4 = chapter("4", &format!("{LIGHT} --headless --no-hud {FLAGS}"));
    let under_chapter_4 = Faults::validated(&LAYER, &[], &mut chapter_4).unwrap();
    let plain = Picture::of(&mut chapter_4);
    for slots in [1, 3, 8] {
        let (mut command, faults) =
            offscreen(queue, &format!("{FLAGS} --frames-in-flight {slots}"));
        faults.log_calls(&mut command);
        let path = faults.folder().join("picture.png");
        let report = report(command.arg("--screenshot").arg(&path));

        let caption = report["caption"].as_str().unwrap();
        let number: usize = caption.split(' ').nth(1).unwrap().parse().unwrap();
        assert!(number >= 2 && caption.ends_with(queue), "{slots} slots: {caption}");
        assert_shows_texture(number, &Picture::read(&path), &plain);

        assert_eq!(waits(&faults), waits(&under_chapter_4));
        assert_eq!(faults.counts().unwrap().leaks(), []);
        let calls = faults.calls().unwrap();
        assert!(calls.iter().all(|call| call.function != Function::WaitSemaphores));
        // Validation is content once the CPU has seen the value, so it would not miss this wait.
        let waits_for_both = "wait [COLOR_ATTACHMENT_OUTPUT, ALL_COMMANDS]";
        assert_eq!(calls.iter().filter(|call| call.details.contains(waits_for_both)).count(), 110);
    }
}

#[test]
fn it_closes_cleanly_while_the_worker_paints_and_between_two_slices() {
    for (queue, frames) in
        [("a transfer queue", 1), ("the drawing queue", 1), ("the drawing queue", 20)]
    {
        let (mut command, faults) = offscreen(queue, &format!("--frames {frames}"));
        assert!(report(&mut command)["caption"].is_null(), "the upload had not finished");
        assert_eq!(faults.counts().unwrap().leaks(), []);
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn memory_stays_bounded_over_ten_textures_in_a_window_that_is_resized() {
    let server = XServer::private().unwrap();
    let mut live = Live::start(&server, WHOLE_LEVELS_ONLY, chapter("streaming", LIGHT));
    let at_first = live.counts().get(Counter::BytesInLastFrame);
    for step in 0..10 {
        let before = live.counts().get(Counter::Allocations);
        live.until("a texture is requested", |counts| counts.get(Counter::Allocations) > before);
        let size = [300 - step, 200];
        server.resize(live.window, size).unwrap();
        live.reaches(size);
        live.draws(3);
        // One texture was there at first. One more may be on its way, and one may be retired.
        let bytes = live.counts().get(Counter::BytesInLastFrame);
        assert!(bytes <= at_first + 2 * TEXTURE_BYTES, "{at_first} bytes, then {bytes}");
    }
    server.close(live.window).unwrap();
    live.ends();
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn the_coarse_family_refuses_a_slice_and_a_family_that_does_not_exist_gets_a_message() {
    let sliced = edited("streaming-sliced", "streaming", "streamer.rs", |text| {
        text.replace("Some(family) => (family, 1)", "Some(family) => (family, 2)")
    });
    for (rules, code) in [(&WHOLE_LEVELS_ONLY[..1], 0), (WHOLE_LEVELS_ONLY, 1)] {
        let mut command = isolated(&sliced, &format!("{LIGHT} {BUSY} --frames 60"));
        let _faults = Faults::validated(&LAYER, rules, &mut command).unwrap();
        let said = exits(code, &mut command).stderr;
        assert_eq!(said.contains("granularity"), code == 1, "{said}");
    }

    let wrong = edited("streaming-no-family", "streaming", "renderer.rs", |text| {
        text.replace("streamer::find_transfer_family(families)", "Some(families.len() as u32)")
    });
    refuses(1, &["extra_queue_family", "below 1"], &mut isolated(wrong, "--headless"));
}
