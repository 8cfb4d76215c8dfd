//! What the picture shows.

use std::sync::LazyLock;

use crate::support::*;

/// The programs that do not draw chapter 1's picture, but add something of their own to it.
pub const ADD_TO_THE_PICTURE: [&str; 5] =
    ["uploads", "descriptors", "readback", "streaming", "threads"];

fn frame(name: &str, flags: &str) -> Picture {
    Picture::of(&mut chapter(
        name,
        &format!("{LIGHT} --headless --no-hud --frames 20 --size 480x270 {flags}"),
    ))
}

pub fn is_ball([r, g, b]: [u8; 3]) -> bool {
    r > g && u16::from(r) > u16::from(b) + 25
}

fn is_frame([r, _, b]: [u8; 3]) -> bool {
    b > 105 && b > r
}

for_each_program!(draws_the_same_pixels_with_any_slot_count);
fn draws_the_same_pixels_with_any_slot_count(name: &str) {
    static FIRST: LazyLock<Picture> = LazyLock::new(|| frame("1", ""));
    let own = ADD_TO_THE_PICTURE.contains(&name).then(|| frame(name, ""));
    // What `readback` lights up is as many frames old as there are slots.
    let counts = if name == "readback" { &[2] } else { slot_counts(name) };
    for slots in counts {
        // The loads and the resizes on the way must leave no trace.
        let flags =
            format!("--frames-in-flight {slots} --cpu-ms 1 --gpu-ms 2 --jitter 1 --resize-every 8");
        assert!(
            frame(name, &flags).pixels == own.as_ref().unwrap_or(&FIRST).pixels,
            "{slots} slots"
        );
    }
}

#[test]
fn it_is_the_right_way_up() {
    let picture = frame("2", "");
    let ([left, top, right, bottom], sky) = (picture.bounds(is_ball), picture.at(0, 0));
    let floor = picture.at(picture.width / 2, picture.height - 30);
    assert!(floor != sky && picture.at(picture.width / 2, 10) == sky, "the floor is below");
    let brightness = |y| picture.at((left + right) / 2, y)[0];
    assert!(
        brightness(top + 8) > brightness(bottom - 25) && top + bottom < picture.height,
        "the ball is lit from above"
    );
}

#[test]
fn near_hides_far() {
    // The ball is drawn first, then the frames, then the floor, so order alone would get it wrong.
    let mut frames_in_front = 0;
    for frames in [1, 20, 40, 60] {
        let picture = frame("2", &format!("--frames {frames}"));
        let [left, top, right, _] = picture.bounds(is_ball);
        let (radius, centre) = ((right - left) / 2, ((left + right) / 2, top + (right - left) / 2));
        for (x, y) in (left..right).flat_map(|x| (top..top + 2 * radius).map(move |y| (x, y))) {
            if x.abs_diff(centre.0).pow(2) + y.abs_diff(centre.1).pow(2) < (radius - 2).pow(2) {
                let is_upper = y < centre.1 - radius / 3;
                assert!(
                    !is_upper || is_ball(picture.at(x, y)),
                    "something far shows through the ball at {x},{y}"
                );
                frames_in_front += usize::from(is_frame(picture.at(x, y)));
            }
        }
    }
    assert!(frames_in_front > 200, "near frames cover the ball");
}

#[test]
fn it_moves() {
    let [early, late] = ["--frames 1", "--frames 30"].map(|flags| frame("2", flags));
    let moved = early.pixels.iter().zip(&late.pixels).filter(|(a, b)| a != b).count();
    assert!(moved > 3000, "{moved} pixels changed");
}

#[test]
fn the_ball_is_round_and_the_ring_fits_at_any_shape() {
    for size in ["900X200", "400x400", "300x800"] {
        let picture = frame("2", &format!("--size {size}"));
        let [left, top, right, bottom] = picture.bounds(is_ball);
        let ratio = (right - left) as f64 / (bottom - top) as f64;
        assert!((0.94..1.06).contains(&ratio), "{size}: {ratio}");
        let [left, _, right, _] = picture.bounds(is_frame);
        assert!(left > 0 && right < picture.width - 1, "{size}");
    }
}

#[test]
fn the_overlay_shows_each_slot_and_the_overlap_and_leaves_the_scene_alone() {
    let with_overlay = |name, size| {
        Picture::of(&mut chapter(
            name,
            &format!("{LIGHT} --headless --frames 30 --cpu-ms 10 --gpu-ms 20 --size {size}"),
        ))
    };
    let count = |picture: &Picture, rows: std::ops::Range<usize>, colour: [u8; 3]| {
        let is_near = |pixel: &&[u8; 3]| pixel.iter().zip(colour).all(|(a, b)| a.abs_diff(b) <= 2);
        picture.pixels[rows.start * picture.width..rows.end * picture.width]
            .iter()
            .filter(is_near)
            .count()
    };
    let (blue, orange, white) = ([0x56, 0xb4, 0xe9], [0xe6, 0x9f, 0], [0xff; 3]);
    for (size, scale) in [("640x360", 1), ("1280x720", 2)] {
        let [one, two] = ["1", "2"].map(|name| with_overlay(name, size));
        let (lanes, between) = (246 * scale..308 * scale, 274 * scale..280 * scale);
        assert!(count(&one, lanes.clone(), blue) > 2000 && count(&one, lanes.clone(), orange) == 0);
        assert!(count(&two, lanes.clone(), blue) > 2000 && count(&two, lanes, orange) > 2000);
        assert!(count(&one, between.clone(), white) == 0 && count(&two, between, white) > 100);
        let (plain, above) =
            (frame("2", &format!("--frames 30 --size {size}")), 224 * scale * two.width);
        assert!(plain.pixels[..above] == two.pixels[..above]);
    }
}
