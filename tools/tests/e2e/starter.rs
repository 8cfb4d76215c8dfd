//! The starter project, running in a window.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tutor::display::{Call, Mode, PresentWait, Settings, Wait};
use tutor::faults::{Counter, Fault, Faults, Function, Rule};
use tutor::new::PACKAGE;
use tutor::process::Running;
use tutor::workspace::{self, read, root};
use tutor::xserver::XServer;
use x11rb::protocol::xproto::{
    AtomEnum, ConnectionExt, CreateWindowAux, ImageFormat, PropMode, WindowClass,
};
use x11rb::wrapper::ConnectionExt as _;

use crate::display::DISPLAY;
use crate::support::*;
use crate::wayland::attached_widths_and_scales;
use crate::window::Weston;

/// A debug build, as `cargo run` makes it.
pub fn starter() -> Command {
    static BINARY: LazyLock<PathBuf> =
        LazyLock::new(|| workspace::build_like_the_tutor(PACKAGE).unwrap());
    isolated(&*BINARY, "")
}

/// Starts `command` in a window, after `prepare` has added to the layers below it.
fn start(
    server: &XServer,
    mut command: Command,
    prepare: impl FnOnce(&Faults, &mut Command),
) -> Live {
    let faults = Faults::validated(&LAYER, &[], server.host(&mut command)).unwrap();
    prepare(&faults, &mut command);
    Live::watch(faults, command)
}

/// Starts `command` so that frames are always in flight. In its own window, lavapipe finishes each
/// frame inside the present, and then destroying an object too early would go unnoticed.
fn start_with_full_queues(server: &XServer, mut command: Command) -> Live {
    command.arg("--no-late-start");
    let settings = Settings { wait: Wait::Fence, refresh_hz: 20.0, ..Settings::default() };
    let mut live = start(server, command, |_, command| DISPLAY.add(settings, command).unwrap());
    live.draws(5);
    live
}

/// Closes the window, and demands a good end with nothing left alive. Returns its stderr.
#[track_caller]
fn close_noisily(server: &XServer, live: Live) -> String {
    server.close(live.window).unwrap();
    let finished = live.program.finish(PATIENCE);
    assert_eq!((finished.code(), finished.stdout.as_str()), (Some(0), ""), "{}", finished.stderr);
    assert_eq!(live.faults.validation_errors(), [""; 0]);
    assert_eq!(live.faults.counts().unwrap().leaks(), []);
    finished.stderr
}

#[track_caller]
fn close(server: &XServer, live: Live) {
    assert_eq!(close_noisily(server, live), "");
}

fn xdotool(server: &XServer, line: &str) -> String {
    exits(0, server.host(&mut isolated("xdotool", line))).stdout
}

fn press(server: &XServer, live: &Live, keys: &str) {
    xdotool(server, &format!("windowfocus --sync {} key {keys}", live.window));
}

fn wait_for_title(server: &XServer, live: &Live, words: &str) {
    wait_until(&format!("the title has '{words}'"), || {
        xdotool(server, &format!("getwindowname {}", live.window)).contains(words)
    });
}

/// A small window draws quickly on lavapipe.
fn shrink(server: &XServer, live: &mut Live) {
    server.resize(live.window, [160, 120]).unwrap();
    live.reaches([160, 120]);
}

/// The window's pixels, as red, green and blue.
fn pixels(server: &XServer, live: &Live) -> Vec<[u8; 3]> {
    let (x, _) = x11rb::connect(Some(&server.display)).unwrap();
    let [width, height] = [Counter::Width, Counter::Height].map(|it| live.counts().get(it) as u16);
    let image = x.get_image(ImageFormat::Z_PIXMAP, live.window, 0, 0, width, height, !0);
    let bytes = image.unwrap().reply().unwrap().data;
    bytes.as_chunks().0.iter().map(|&[blue, green, red, _]| [red, green, blue]).collect()
}

#[test]
fn its_readme_names_every_file_and_every_marked_place() {
    let folder = root().join("tools/starter");
    let readme = read(&folder.join("README.md")).unwrap();
    let mut code = String::new();
    for file in workspace::files(&folder.join("src")) {
        assert!(readme.contains(&format!("`{}`", file.display())), "{}", file.display());
        code += &read(&folder.join("src").join(file)).unwrap();
    }
    let marks =
        readme.split('`').filter(|it| it.starts_with("YOUR ") || it.starts_with("DEPENDS "));
    let marks: BTreeSet<&str> = marks.collect();
    assert_eq!(marks.len(), code.matches("// YOUR ").count() + 1, "{marks:?}");
    for mark in marks {
        assert_eq!(code.matches(mark).count(), 1, "{mark}");
    }
}

/// Validation misses most wrong masks, so the barriers are checked here.
#[test]
fn its_frame_has_the_right_calls_and_barriers() {
    let server = XServer::private().unwrap();
    let mut live = start(&server, starter(), Faults::log_calls);
    live.draws(5);
    let calls = live.faults.calls().unwrap();
    let frame = calls.rsplit(|it| it.function == Function::Present).nth(1).unwrap();
    let frame: String = frame.iter().map(|call| format!("{call}\n")).collect();
    assert!(frame == include_str!("starter_frame.txt").replace('\r', ""), "{frame}");
}

#[test]
fn it_shows_a_lit_and_textured_ring_that_spins_and_its_times() {
    let server = XServer::private().unwrap();
    // In the last run the format changes, and the pipeline is made again under the sets.
    let change = vec![Fault::NoSrgb.at(&[2]), Fault::PresentOutOfDate.at(&[2])];
    for rules in [vec![], vec![Fault::NoSrgb.always()], change] {
        let mut live = Live::start(&server, &rules, starter());
        wait_for_title(&server, &live, " ms, waiting ");
        let first = pixels(&server, &live);
        wait_until("the ring has moved", || pixels(&server, &live) != first);

        // The background's blue is 0.03, and 0.044 after the tone map. That is 59 in sRGB, and 11 if
        // nothing encodes it.
        let background = first[0];
        assert!(background[2].abs_diff(59) <= 1, "{background:?}");
        let ring: Vec<_> = first.iter().filter(|&&pixel| pixel != background).collect();
        let orange = ring.iter().filter(|[red, _, blue]| red > blue).count();
        let shades: BTreeSet<u8> = ring.iter().map(|[red, ..]| *red).collect();
        assert!((5..50).contains(&(ring.len() * 100 / first.len())), "{}", ring.len());
        assert!((25..75).contains(&(orange * 100 / ring.len())), "{orange} of {}", ring.len());
        assert!(shades.len() > 100, "{shades:?}");

        // A resize writes a new descriptor set.
        shrink(&server, &mut live);
        live.draws(3);
        close(&server, live);
    }
}

#[test]
fn space_replaces_the_mesh_with_no_wait_for_idle_and_frees_the_old_one() {
    let server = XServer::private().unwrap();
    let mut live = start_with_full_queues(&server, starter());
    let before = live.counts();
    for _ in 0..3 {
        let goal = live.counts().get(Counter::Creations) + 2;
        press(&server, &live, "space");
        live.until("there is a new mesh", |it| it.get(Counter::Creations) >= goal);
        live.draws(4);
    }
    let added = |counter: Counter| live.counts().get(counter) - before.get(counter);
    assert_eq!([Counter::Allocations, Counter::LiveObjects, Counter::IdleWaits].map(added), [0; 3]);
    close(&server, live);
}

/// Waits until the starter draws nothing. Then it replaces the mesh, and no memory may pile up.
fn replace_meshes_unseen(server: &XServer, live: &mut Live, meshes: u32) {
    wait_until("it has stopped drawing", || {
        let presents = live.counts().get(Counter::Presents);
        sleep(Duration::from_millis(500));
        live.counts().get(Counter::Presents) == presents
    });

    let before = live.counts();
    for _ in 0..meshes / 100 {
        // Each mesh is two buffers.
        let goal = live.counts().get(Counter::Creations) + 200;
        press(server, live, "--delay 0 --repeat 100 space");
        live.until("there are new meshes", |it| it.get(Counter::Creations) >= goal);
        // This leaves room for the staging buffers, and for one block of meshes not yet freed.
        let grown = live.counts().get(Counter::LiveBytes) - before.get(Counter::LiveBytes);
        assert!(grown <= 32 << 20, "{grown} bytes more");
    }
    // Three more batches of uploads may exist by now, each with a few objects.
    live.until("the old meshes are freed", |it| {
        it.get(Counter::LiveObjects) <= before.get(Counter::LiveObjects) + 12
    });
    for counter in [Counter::Presents, Counter::IdleWaits] {
        assert_eq!(live.counts().get(counter), before.get(counter), "{counter:?}");
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn a_minimised_window_draws_nothing_and_ten_thousand_new_meshes_leave_no_memory_behind() {
    let server = XServer::private().unwrap();
    let mut live = Live::start(&server, &[], starter());
    // We mark the window as a window manager does. It stays mapped, so that it still gets keys.
    let (x, _) = x11rb::connect(Some(&server.display)).unwrap();
    let atom = |name: &str| x.intern_atom(false, name.as_bytes()).unwrap().reply().unwrap().atom;
    let (window, state) = (live.window, atom("_NET_WM_STATE"));
    let set_state = |atoms: &[u32]| {
        let change = x.change_property32(PropMode::REPLACE, window, state, AtomEnum::ATOM, atoms);
        change.unwrap().check().unwrap();
    };

    set_state(&[atom("_NET_WM_STATE_HIDDEN")]);
    replace_meshes_unseen(&server, &mut live, 10_000);
    set_state(&[]);
    live.draws(5);
    close(&server, live);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn a_covered_window_draws_nothing_and_still_frees_old_meshes() {
    let server = XServer::private().unwrap();
    let mut live = Live::start(&server, &[], starter());
    let (x, screen) = x11rb::connect(Some(&server.display)).unwrap();
    let desktop = x11rb::connection::Connection::setup(&x).roots[screen].root;
    let cover = x11rb::connection::Connection::generate_id(&x).unwrap();
    let (class, plain) = (WindowClass::INPUT_OUTPUT, CreateWindowAux::new());
    x.create_window(0, cover, desktop, 0, 0, 1600, 1000, 0, class, 0, &plain).unwrap();
    x.map_window(cover).unwrap().check().unwrap();

    replace_meshes_unseen(&server, &mut live, 200);
    x.destroy_window(cover).unwrap().check().unwrap();
    live.draws(5);
    close(&server, live);
}

/// A minimised window on Windows has such a surface.
#[test]
#[ignore = "slow: cargo tutor test --full"]
fn a_surface_with_no_area_draws_nothing_and_still_frees_old_meshes() {
    let server = XServer::private().unwrap();
    let mut live = Live::start(&server, &[Fault::ZeroExtentForGood.at(&[10])], starter());
    replace_meshes_unseen(&server, &mut live, 200);
    close(&server, live);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn a_saved_shader_is_reloaded_and_a_wrong_one_is_refused() {
    let (server, project) = (XServer::private().unwrap(), folder());
    let original = read(&root().join("tools/starter/shaders/tone_map.wgsl")).unwrap();
    // In one step, so that the program never reads half a file.
    let save = |text: String| {
        let draft = project.path().join("shaders/draft");
        workspace::write(&draft, text).unwrap();
        fs::rename(&draft, draft.with_file_name("tone_map.wgsl")).unwrap();
    };
    let mut command = starter();
    command.env("CARGO_MANIFEST_DIR", project.path());
    let mut live = start_with_full_queues(&server, command);
    let before = live.counts();

    let red = original.replace("vec4f(colour, 1.0)", "vec4f(1.0, 0.0, 0.0, 1.0)");
    save(format!("\u{feff}{}", red.replace('\n', "\r\n")));
    wait_until("the window is red", || pixels(&server, &live)[0] == [255, 0, 0]);
    let mistakes = [
        ("var colour =", "var colour ==", "shaders/tone_map.wgsl:22:"),
        ("@binding(0)", "@binding(1)", "no SAMPLED_IMAGE at @group(0) @binding(1)"),
        ("fn fragment", "fn main", "no Fragment entry point called `fragment`"),
        ("exposure: f32,", "exposure: f32, more: f32,", "12 bytes, and the pipeline has 8"),
        ("@builtin(vertex_index)", "@location(0)", "no vertex attribute at @location(0)"),
    ];
    for (right, wrong, message) in mistakes {
        save(original.replace(right, wrong));
        wait_until(message, || live.program.stderr().contains(message));
    }
    live.draws(3);
    assert_eq!(pixels(&server, &live)[0], [255, 0, 0]);
    for counter in [Counter::LiveObjects, Counter::IdleWaits] {
        assert_eq!(live.counts().get(counter), before.get(counter), "{counter:?}");
    }
    let said = close_noisily(&server, live);
    assert_eq!(said.matches("keeping the old").count(), mistakes.len(), "{said}");
    assert!(!said.contains("validation"), "{said}");
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_passes_every_stress_scenario() {
    let finished = exits(0, tutor("stress --json --seed 1 --").arg(starter().get_program()));
    let results: Value = serde_json::from_str(&finished.stdout).unwrap();
    for row in results["scenarios"].as_array().unwrap() {
        // The starter never copies timestamps on the GPU.
        let name = row["name"].as_str().unwrap();
        assert!(row["outcome"] == "passed" || name == "stale-timestamp-copies", "{row}");
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_recovers_as_the_chapters_do() {
    let server = XServer::private().unwrap();
    let swapchains_under = |rules: &[Rule]| {
        let mut live = Live::start(&server, rules, starter());
        live.draws(20);
        let made = live.counts().get(Counter::SwapchainCreations);
        close(&server, live);
        made
    };
    assert_eq!(swapchains_under(&[Fault::SuboptimalUntilRebuilt.at(&[5, 12])]), 3);
    let for_ever = [Fault::AcquireSuboptimal.always(), Fault::PresentSuboptimal.always()];
    assert_eq!(swapchains_under(&for_ever), 2);
    assert_eq!(swapchains_under(&[Fault::AcquireNotReady.at(&[5, 6, 12])]), 1);
    let lost = [Fault::AcquireSurfaceLost.at(&[5]), Fault::PresentSurfaceLost.at(&[12])];
    assert_eq!(swapchains_under(&lost), 3);

    for (rule, words) in [
        (Fault::AcquireSurfaceLost.always(), "lost again and again"),
        (Fault::RecordingFails.at(&[7]), "recording"),
    ] {
        let mut command = starter();
        let faults = Faults::validated(&LAYER, &[rule], server.host(&mut command)).unwrap();
        refuses(1, &[words], &mut command);
        let counts = faults.counts().unwrap();
        assert_eq!((counts.leaks(), counts.get(Counter::UnwaitedAcquires)), (vec![], 0));
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_runs_resizes_and_turns_vsync_off_on_every_simulated_display() {
    let server = XServer::private().unwrap();
    for wait in Wait::ALL {
        let mut recording = None;
        let mut live = start(&server, starter(), |_, command| {
            recording = DISPLAY.record(Settings { wait, ..Settings::default() }, command).ok();
        });
        live.draws(5);
        shrink(&server, &mut live);
        live.draws(20);
        press(&server, &live, "v");
        wait_for_title(&server, &live, "vsync (V) off");
        close(&server, live);
        let record = recording.unwrap().read().unwrap();
        assert!(record.shown().count() >= 25, "{wait:?}: {record:?}");
        let mut modes: Vec<_> = record.presents.iter().map(|it| it.mode).collect();
        modes.dedup();
        assert_eq!(modes, [Mode::Fifo, Mode::Mailbox], "{wait:?}");
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_starts_frames_late_with_present_wait_and_without() {
    let server = XServer::private().unwrap();
    let kinds = [(PresentWait::Shown, "by present wait"), (PresentWait::None, "by the clock")];
    for (present_wait, words) in kinds {
        // So slow a display that the work fits on any machine.
        let settings = Settings { refresh_hz: 25.0, present_wait, ..Settings::default() };
        let mut recording = None;
        let mut live = start(&server, starter(), |_, command| {
            recording = DISPLAY.record(settings, command).ok();
        });
        let recording = recording.unwrap();
        shrink(&server, &mut live);
        wait_for_title(&server, &live, words);
        // With an early start, every frame is presented before the one before it is shown.
        let last_frames_all = |are_late: bool| {
            let record = recording.read().unwrap();
            let shown: Vec<_> = record.shown().rev().take(6).collect();
            shown.windows(2).all(|pair| (pair[1].shown_ns < Some(pair[0].presented_ns)) == are_late)
        };
        wait_until("the queue is empty", || last_frames_all(true));
        let has_waited = !recording.read().unwrap().waited_in(Call::PresentWait).is_zero();
        assert_eq!(has_waited, present_wait == PresentWait::Shown);
        press(&server, &live, "l");
        wait_until("the queue is full", || last_frames_all(false));
        close(&server, live);
    }
}

#[test]
fn the_trace_has_each_step_and_shows_the_cap() {
    let (server, folder) = (XServer::private().unwrap(), folder());
    let path = folder.path().join("a trace.json");
    let traced = |flags: &str| {
        let mut command = starter();
        command.args(flags.split_whitespace()).arg("--trace").arg(&path);
        command
    };
    fs::write(&path, "my notes").unwrap();
    refuses(1, &["is not a trace"], server.host(&mut traced("")));
    assert_eq!(read(&path).unwrap(), "my notes");
    assert!(exits(2, &mut traced("--max-fps 0")).stderr.contains("--max-fps"));

    fs::write(&path, format!("{{\"otherData\":{}", "an older and longer trace".repeat(9999)))
        .unwrap();
    let mut live = Live::start(&server, &[], traced("--max-fps 8"));
    live.draws(7);
    close(&server, live);
    let trace: Value = serde_json::from_str(&read(&path).unwrap()).unwrap();
    assert_eq!(trace["otherData"]["version"], 1);
    assert_eq!(trace["otherData"]["frames_in_flight"], 2);
    let starts = |name: &str| -> Vec<i64> {
        let events = trace["traceEvents"].as_array().unwrap().iter();
        events.filter(|it| it["name"] == name).map(|it| it["ts"].as_i64().unwrap()).collect()
    };
    let steps = ["fence wait", "acquire", "work and record", "submit", "render"].map(starts);
    assert!(steps.iter().all(|starts| starts.len() == steps[0].len()), "{steps:?}");
    for frame in 0..8 {
        assert!(steps.iter().map(|starts| starts[frame]).is_sorted(), "{steps:?}");
    }
    // Frame 7 is due seven periods after frame 0 has been presented. A slow machine only adds time.
    assert!(steps[0][7] - starts("present")[0] >= 7 * 125_000, "{steps:?}");
}

fn start_on_wayland(weston: &Weston, rules: &[Rule]) -> Live {
    let mut command = starter();
    weston.host(&mut command).env("WAYLAND_DEBUG", "client");
    let faults = Faults::validated(&LAYER, rules, &mut command).unwrap();
    let live = Live { program: Running::start(&mut command).unwrap(), faults, window: 0 };
    wait_until("the layer is loaded", || live.faults.try_counts().is_some());
    live
}

#[test]
fn on_wayland_it_submits_the_next_frame_before_the_compositor_answers() {
    let weston = Weston::start("");
    let pid = Pid::from_raw(weston.running.id() as i32).unwrap();
    let signal = |signal| kill_process(pid, signal).unwrap();
    let rules = [Fault::PresentOutOfDate.at(&[4, 5]), Fault::AcquireTimeout.at(&[9])];
    let mut live = start_on_wayland(&weston, &rules);
    live.draws(15);

    // A compositor that is stopped sends no frame callback, as for a window that is hidden.
    signal(Signal::STOP);
    wait_until("it rests with one frame submitted and not presented", || {
        let before = live.counts();
        sleep(Duration::from_millis(200));
        let is_held = before.get(Counter::FrameSubmits) == before.get(Counter::Presents) + 1;
        live.counts() == before && is_held
    });
    signal(Signal::CONT);
    live.draws(5);
    assert_eq!(live.faults.validation_errors(), [""; 0]);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn on_wayland_it_resizes_asks_for_no_frame_callback_without_vsync_and_closes() {
    let server = XServer::private().unwrap();
    let weston = Weston::inside(&server);
    let mut live = start_on_wayland(&weston, &[]);
    let log = |live: &Live| String::from_utf8(live.program.whole_output()[0].clone()).unwrap();
    let wait_for = |live: &Live, words: [&str; 2]| {
        let has_both = |line: &str| words.iter().all(|word| line.contains(word));
        wait_until(&format!("the log has {words:?}"), || log(live).lines().any(has_both));
    };
    live.draws(3);
    xdotool(&server, "mousemove 100 100");
    wait_for(&live, ["wl_keyboard", ".enter("]);

    // Weston's keys for maximising. The title bar takes 35 pixels.
    xdotool(&server, "key super+shift+m");
    live.reaches([400, 265]);

    let asks_for_callbacks = |live: &mut Live| {
        let known = log(live).len();
        // Winit asks again only once it has had an answer, so this must outlast several refreshes.
        live.draws(60);
        log(live)[known..].contains(".frame(new id")
    };
    assert!(asks_for_callbacks(&mut live));
    xdotool(&server, "key v");
    wait_for(&live, ["set_title", "vsync (V) off"]);
    assert!(!asks_for_callbacks(&mut live));

    // The close button.
    xdotool(&server, "mousemove 382 18");
    wait_for(&live, ["wl_pointer", "382.0"]);
    xdotool(&server, "click 1");
    assert_eq!(live.program.finish(PATIENCE).code(), Some(0));
    assert_eq!(live.faults.validation_errors(), [""; 0]);
    assert_eq!(live.faults.counts().unwrap().leaks(), []);
}

// A window has scale 1 until its first frame is shown, and then gets the output's scale.
#[test]
fn on_wayland_it_drops_a_frame_drawn_before_a_change_of_scale() {
    let weston = Weston::start("--scale=2");
    let mut live = start_on_wayland(&weston, &[]);
    live.until("the window has the new scale", |it| it.get(Counter::SwapchainCreations) == 2);
    live.draws(2);
    let mut attached = attached_widths_and_scales(&live.program.stderr());
    attached.dedup();
    assert_eq!(attached, [(800, 1), (1600, 2)]);
    assert_eq!(live.faults.validation_errors(), [""; 0]);
}

#[test]
fn a_debug_build_loads_the_validation_layer_by_itself() {
    let (server, mut command) = (XServer::private().unwrap(), starter());
    let program = Running::start(server.host(&mut command)).unwrap();
    wait_until("the layer is in the process", || {
        let maps = read(Path::new(&format!("/proc/{}/maps", program.id()))).unwrap();
        maps.contains("VkLayer_khronos_validation") && maps.contains("libvulkan_lvp")
    });
    assert_eq!(program.stderr(), "");
}

#[test]
fn a_missing_loader_driver_or_display_gets_one_line() {
    let server = XServer::private().unwrap();
    let mut command = starter();
    let _hidden = hide_library("libvulkan.so.1", server.host(&mut command));
    refuses(1, &["no Vulkan loader", "install"], &mut command);
    let nothing = folder();
    let mut command = starter();
    server.host(&mut command).env("VK_ICD_FILENAMES", nothing.path().join("none.json"));
    refuses(1, &["no Vulkan driver", "install"], command.env_remove("VK_DRIVER_FILES"));
    refuses(1, &["no display"], &mut starter());
}
