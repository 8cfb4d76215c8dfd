//! What the overlay says, and where.

use report::{Activity, Lane, Lanes, PresentMode, Setting, Span, Timeline, Totals};

use super::sheet::{Colour, HATCH, LETTER_HEIGHT, SOLID, Sheet};

/// The height of the plain panel. What else there is to show goes above it, at negative y.
pub(super) const HEIGHT: i32 = 136;
pub(super) const CAPTION_HEIGHT: i32 = 17;
/// The display's lane goes under the GPU's, so the title and the other lanes move up by this.
pub(super) const DISPLAY_HEIGHT: i32 = 44;
pub(super) const MARKER: Colour = 0xf0e442;
pub(super) const PANEL: Colour = 0x0b0d14;
const BRIGHT: Colour = 0xffffff;
const PLAIN: Colour = 0xb4bccc;
const FAINT: Colour = 0x5c6478;
/// No two differ by red against green alone, and every bar has its number as well.
const SLOTS: [Colour; 8] =
    [0x56b4e9, 0xe69f00, 0xd9a0e8, 0xf0e442, 0x8890ff, 0xd8d8d8, 0xb8966a, 0xa8ecec];

const MARGIN: i32 = 8;
const LANES_LEFT: i32 = 42;
/// The top and bottom of each lane, and of the strip between them.
const CPU: [i32; 2] = [22, 46];
const BOTH: [i32; 2] = [50, 56];
const GPU: [i32; 2] = [60, 84];
const FOLLOWED: [i32; 2] = [88, 101];
const DISPLAY: [i32; 2] = [104, 128];

/// What the keys have set.
#[derive(Clone, Copy, Default)]
pub(crate) struct Controls {
    /// The CPU's load and the GPU's.
    pub load_ms: [f64; 2],
    pub is_frozen: bool,
    pub is_hidden: bool,
    pub shows_marker: bool,
    /// False in chapter 1, which has one slot and no way to have more.
    pub has_slot_keys: bool,
}

/// Draws each caption on a line of its own, upwards from `top`.
pub(super) fn draw_captions<'a>(
    sheet: &mut Sheet,
    top: i32,
    captions: impl Iterator<Item = &'a String>,
) {
    for (line, text) in (1..).zip(captions) {
        sheet.text(MARGIN, top + 5 - line * CAPTION_HEIGHT, SLOTS[3], format_args!("{text}"));
    }
}

pub(super) fn draw(sheet: &mut Sheet, width: i32, timeline: &Timeline) {
    let setting = timeline.setting;
    let recent = timeline.recent_totals(30);
    let (lanes, right) = (timeline.lanes(), width - MARGIN);

    draw_title(sheet, &recent, setting.slots);
    let names = [("CPU", CPU), ("GPU", GPU), ("seen", DISPLAY)];
    for (name, [top, bottom]) in &names[..2 + usize::from(setting.has_present_wait)] {
        sheet.text(MARGIN, (top + bottom - LETTER_HEIGHT) / 2, BRIGHT, format_args!("{name}"));
    }
    lanes.iter().for_each(|lanes| draw_lanes(sheet, right, lanes));
    if timeline.present_wait_ends_early() {
        let text = format_args!("not measured: this driver's present wait ends too early");
        sheet.label([LANES_LEFT, DISPLAY[0], right, DISPLAY[1]], PLAIN, None, text);
    }
    if setting.has_present_wait {
        sheet.move_up(DISPLAY_HEIGHT);
    }

    lanes.iter().for_each(|lanes| draw_legend(sheet, right, lanes, setting.slots));
    let mut say = |text: std::fmt::Arguments<'_>| {
        sheet.text(MARGIN, 103, BRIGHT, text);
    };
    match recent.fault(setting) {
        _ if timeline.overwritten > 0 => {
            say(format_args!("RACE: the CPU overwrites uniforms that the GPU is still reading."))
        }
        _ if recent.frames == 0 => {}
        Some(fault) => say(format_args!("{fault}")),
        None => say(format_args!("{}", recent.verdict(setting))),
    }
}

fn draw_title(sheet: &mut Sheet, recent: &Totals, slots: usize) {
    let plural = if slots == 1 { "" } else { "s" };
    let x = sheet.text(MARGIN, 5, BRIGHT, format_args!("{slots} frame{plural} in flight   "));
    let Some(period) = recent.period.get() else {
        sheet.text(x, 5, PLAIN, format_args!("warming up"));
        return;
    };
    let x = sheet.text(
        x,
        5,
        BRIGHT,
        format_args!("{period:.1} ms a frame ({:.0} fps)   ", 1e3 / period),
    );
    if let Some(lag) = recent.input_to_screen.get() {
        sheet.text(x, 5, BRIGHT, format_args!("input to screen {lag:.1} ms"));
    } else if let Some(latency) = recent.latency.get() {
        sheet.text(x, 5, BRIGHT, format_args!("latency {latency:.1} ms + display"));
    }
}

fn draw_lanes(sheet: &mut Sheet, right: i32, lanes: &Lanes<'_>) {
    let edges = |span: Span, [top, bottom]: [i32; 2]| {
        let x = |share: f64| LANES_LEFT + (share * f64::from(right - LANES_LEFT)).round() as i32;
        [x(span.start), top, x(span.end), bottom]
    };
    for bar in lanes.bars() {
        let mut edges = edges(bar.span, [CPU, GPU, DISPLAY][bar.lane as usize]);
        match bar.activity {
            Activity::Work { frame, slot } => {
                edges[0] += i32::from(edges[2] - edges[0] > 3);
                // GPU work that is too short for a pixel still deserves one.
                edges[2] += i32::from(bar.lane == Lane::Gpu && edges[2] == edges[0]);
                sheet.fill(edges, SLOTS[slot % SLOTS.len()], SOLID);
                if !sheet.label(edges, PANEL, None, format_args!("{frame}")) {
                    sheet.label(edges, PANEL, None, format_args!("{:02}", frame % 100));
                }
            }
            Activity::Wait(step) => {
                sheet.fill(edges, FAINT, HATCH);
                let word = step.short_name();
                if !sheet.label(edges, PLAIN, Some(PANEL), format_args!("{word} wait")) {
                    sheet.label(edges, PLAIN, Some(PANEL), format_args!("{word}"));
                }
            }
            Activity::Idle => {
                sheet.fill(edges, FAINT, HATCH);
                sheet.label(edges, PLAIN, Some(PANEL), format_args!("idle"));
            }
        }
    }
    for span in lanes.overlaps() {
        sheet.fill(edges(span, BOTH), BRIGHT, SOLID);
    }
    if let Some((record, span)) = lanes.followed() {
        let way @ [left, top, right, bottom] = edges(span, FOLLOWED);
        // A line, with one end in the CPU's lane and the other in the display's.
        for edges in [
            [left, top + 6, right, top + 7],
            [left, CPU[0], left + 1, bottom],
            [right - 1, top, right, DISPLAY[1]],
        ] {
            sheet.fill(edges, BRIGHT, SOLID);
        }
        let (frame, ms) = (record.number, record.input_to_screen().map_or(0.0, Span::ms));
        if !sheet.label(
            way,
            BRIGHT,
            Some(PANEL),
            format_args!(" frame {frame}: {ms:.0} ms from input to screen "),
        ) {
            sheet.label(way, BRIGHT, Some(PANEL), format_args!(" {ms:.0} ms "));
        }
    }
    if !lanes.has_gpu {
        let edges = [LANES_LEFT, GPU[0], right, GPU[1]];
        sheet.label(edges, PLAIN, None, format_args!("not measured: no usable timestamps"));
    }
}

fn draw_legend(sheet: &mut Sheet, right: i32, lanes: &Lanes<'_>, slots: usize) {
    let y = GPU[1] + 3;
    let mut x = sheet.text(LANES_LEFT, y, PLAIN, format_args!("slot "));
    for (slot, &colour) in SLOTS.iter().enumerate().take(slots) {
        sheet.fill([x, y, x + 13, y + 13], colour, SOLID);
        x = sheet.text(x + 3, y, PANEL, format_args!("{slot}")) + 5;
    }
    if lanes.has_gpu {
        let share = 100.0 * lanes.overlaps().map(Span::ms).sum::<f64>().abs();
        sheet.fill([x + 16, y + 4, x + 34, y + 10], BRIGHT, SOLID);
        sheet.text(x + 40, y, PLAIN, format_args!("both busy {share:.0}%"));
    }
    let (ms, decimals) = (lanes.width_ms(), usize::from(lanes.width_ms() < 0.9));
    let width = sheet.measure(format_args!("{ms:.decimals$} ms across"));
    sheet.text(right - width, y, PLAIN, format_args!("{ms:.decimals$} ms across"));
}

/// The bottom line, which stays live while the rest is frozen.
pub(super) fn draw_keys(sheet: &mut Sheet, setting: Setting, controls: Controls) {
    let mut x = MARGIN;
    let mut key = |keys: &str, text: std::fmt::Arguments<'_>| {
        x = sheet.text(x, 120, SLOTS[3], format_args!("{keys} "));
        x = sheet.text(x, 120, PLAIN, format_args!("{text}  "));
    };
    if controls.has_slot_keys {
        key("1-8", format_args!("slots"));
    }
    key("Left/Right", format_args!("CPU +{:.0}ms", controls.load_ms[0]));
    key("Down/Up", format_args!("GPU +{:.0}ms", controls.load_ms[1]));
    key("P", format_args!("{}", setting.mode.map_or("mode", PresentMode::name)));
    key("F", format_args!("{}", if controls.is_frozen { "FROZEN" } else { "freeze" }));
    key("H", format_args!("hide"));
    key("M", format_args!("marker"));
}
