//! The starter project, and `cargo tutor new`, which writes it. `.ci/starter` builds such a copy.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tutor::display::{Layer, Settings, Wait};
use tutor::faults::{Counter, Fault, Faults, Function};
use tutor::new::PACKAGE;
use tutor::process::Running;
use tutor::workspace::{self, read, root};
use tutor::xserver::XServer;
use x11rb::protocol::xproto::{ConnectionExt, ImageFormat};

use crate::support::*;
use crate::window::Weston;

/// The starter as in a debug build, which asks for validation. It is built together with a
/// chapter and in release mode, so that it needs no dependencies of its own.
pub fn starter() -> Command {
    static BINARY: LazyLock<PathBuf> = LazyLock::new(|| {
        let debug = format!("--config=profile.release.package.{PACKAGE}.debug-assertions=true");
        let selection = ["-p", PACKAGE, "-p", "chapter-04-resize", "--bin", PACKAGE, &debug];
        workspace::build(root(), &selection, PACKAGE).unwrap()
    });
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
    let mut live = Live { program: Running::start(&mut command).unwrap(), faults, window: 0 };
    wait_until("the layer is loaded", || live.faults.try_counts().is_some());
    live.draws(3);
    live.window = live.counts().window().unwrap();
    live
}

/// Closes the window, and demands a silent end with nothing left alive.
#[track_caller]
fn close(server: &XServer, live: Live) {
    server.close(live.window).unwrap();
    let finished = live.program.finish(PATIENCE);
    assert_eq!(
        (finished.code(), finished.stdout.as_str(), finished.stderr.as_str()),
        (Some(0), "", "")
    );
    assert_eq!(live.faults.validation_errors(), [""; 0]);
    assert_eq!(live.faults.counts().unwrap().leaks(), []);
}

fn xdotool(server: &XServer, line: &str) -> String {
    exits(0, server.host(&mut isolated("xdotool", line))).stdout
}

#[test]
fn it_has_at_most_900_lines_of_rust_and_marks_the_places_to_change() {
    let folder = root().join("tools/starter");
    let sources =
        workspace::entries(&folder.join("src")).into_iter().chain([folder.join("build.rs")]);
    let text: String = sources.map(|it| read(&it).unwrap()).collect();
    assert!(text.lines().count() <= 900, "{} lines", text.lines().count());
    for mark in ["YOUR PER-FRAME DATA", "YOUR DRAWING", "DEPENDS ON THE WINDOW'S SIZE"] {
        assert_eq!(text.matches(mark).count(), 1, "{mark}");
    }
}

#[test]
fn its_frame_makes_the_same_calls_as_chapter_4() {
    let server = XServer::private().unwrap();
    let one_frame = |command: Command| {
        let mut live = start(&server, command, Faults::log_calls);
        live.draws(12);
        let calls = live.faults.calls().unwrap();
        // The last whole frame, which is well after start-up.
        let frame = calls.rsplit(|it| it.function == Function::Present).nth(1).unwrap();
        // The chapter's memory barriers belong to its instruments.
        let frame = frame.iter().filter(|it| it.function != Function::MemoryBarrier);
        let lines: String = frame.map(|it| format!("{it}\n")).collect();
        // The chapter spreads its commands over two buffers, and the two layouts are the same.
        lines
            .replace("vkEndCommandBuffer\nvkBeginCommandBuffer\n", "")
            .replace("COLOR_ATTACHMENT_OPTIMAL", "ATTACHMENT_OPTIMAL")
    };
    let ours = one_frame(starter());
    let theirs = one_frame(chapter("4", &format!("{LIGHT} --no-hud")));
    assert!(ours == theirs, "the starter:\n{ours}\nchapter 4:\n{theirs}");
    assert_eq!(ours.matches("vkCmdPipelineBarrier2").count(), 3, "{ours}");
}

#[test]
fn it_shows_a_lit_ring_that_spins_and_the_frame_time() {
    let server = XServer::private().unwrap();
    let (x, _) = x11rb::connect(Some(&server.display)).unwrap();
    let darkest = [vec![], vec![Fault::NoSrgb.always()]].map(|rules| {
        let live = Live::start(&server, &rules, starter());
        let [width, height] =
            [Counter::Width, Counter::Height].map(|it| live.counts().get(it) as u16);
        let reds = || {
            let image = x.get_image(ImageFormat::Z_PIXMAP, live.window, 0, 0, width, height, !0);
            let pixels = image.unwrap().reply().unwrap().data;
            pixels.as_chunks().0.iter().map(|&[_, _, red, _]| red).collect::<Vec<u8>>()
        };
        wait_until("the title has the frame time", || {
            xdotool(&server, &format!("getwindowname {}", live.window)).ends_with("s per frame\n")
        });
        let first = reds();
        wait_until("the ring has moved", || reds() != first);
        let shades: BTreeSet<u8> = first.iter().copied().filter(|&it| it > 0).collect();
        let covered = first.iter().filter(|&&it| it > 0).count() * 100 / first.len();
        assert!(shades.len() > 100 && (5..50).contains(&covered), "{covered}% in {shades:?}");
        close(&server, live);
        shades.first().copied()
    });
    // The unlit side has a red of 0.054, which is 66 once it is encoded as sRGB, and 14 if not.
    assert!(darkest.iter().all(|it| it.unwrap().abs_diff(66) <= 1), "{darkest:?}");
}

#[test]
fn space_replaces_the_mesh_through_the_deletion_queue() {
    let server = XServer::private().unwrap();
    let mut live = Live::start(&server, &[], starter());
    live.draws(10);
    let before = live.counts();
    xdotool(&server, &format!("windowfocus --sync {} key space space space", live.window));
    live.until("there are new meshes", |it| {
        it.get(Counter::Allocations) >= before.get(Counter::Allocations) + 3
    });
    live.draws(10);
    let added = |counter: Counter| live.counts().get(counter) - before.get(counter);
    assert_eq!(
        [Counter::Allocations, Counter::LiveObjects, Counter::IdleWaits].map(added),
        [3, 0, 0]
    );
    close(&server, live);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_passes_every_stress_scenario() {
    let finished = exits(0, tutor("stress --json --seed 1 --").arg(starter().get_program()));
    let results: Value = serde_json::from_str(&finished.stdout).unwrap();
    for row in results["scenarios"].as_array().unwrap() {
        // It never asks which present modes there are, since it uses only FIFO.
        let name = row["name"].as_str().unwrap();
        assert!(row["outcome"] == "passed" || name == "fifo-only", "{row}");
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn it_runs_and_resizes_on_every_simulated_display() {
    let (server, layer) = (XServer::private().unwrap(), Layer::build().unwrap());
    for wait in Wait::ALL {
        let mut recording = None;
        let mut live = start(&server, starter(), |_, command| {
            recording = layer.record(Settings { wait, ..Settings::default() }, command).ok();
        });
        live.draws(15);
        server.resize(live.window, [300, 200]).unwrap();
        live.reaches([300, 200]);
        live.draws(20);
        close(&server, live);
        let record = recording.unwrap().read().unwrap();
        assert!(record.shown().count() >= 30, "{wait:?}: {record:?}");
        assert!(record.presents.iter().all(|it| it.image < 3), "{wait:?}: {record:?}");
    }
}

#[test]
fn on_wayland_it_submits_the_next_frame_before_the_compositor_answers() {
    let (weston, mut command) = (Weston::start(""), starter());
    let pid = Pid::from_raw(weston.running.id() as i32).unwrap();
    let signal = |signal| kill_process(pid, signal).unwrap();
    let rules = [Fault::PresentOutOfDate.at(&[4, 5]), Fault::AcquireTimeout.at(&[9])];
    let faults = Faults::validated(&LAYER, &rules, weston.host(&mut command)).unwrap();
    let mut live = Live { program: Running::start(&mut command).unwrap(), faults, window: 0 };
    wait_until("the layer is loaded", || live.faults.try_counts().is_some());
    live.draws(15);

    // A compositor that is stopped sends no frame callback, as for a window that is hidden.
    signal(Signal::STOP);
    wait_until("it rests with one frame submitted and not presented", || {
        let before = live.counts();
        sleep(Duration::from_millis(200));
        live.counts() == before && before.get(Counter::Submits) == before.get(Counter::Presents) + 1
    });
    signal(Signal::CONT);
    live.draws(5);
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
    refuses(1, &["no Vulkan 1.3 driver", "install"], command.env_remove("VK_DRIVER_FILES"));
    refuses(1, &["no display"], &mut starter());
}

/// Each locked crate from the registry, as its name and version.
fn locked(folder: &Path) -> BTreeSet<String> {
    let lock = read(&folder.join("Cargo.lock")).unwrap();
    let crates = lock.split("[[package]]").filter(|it| it.contains("source = "));
    crates.map(|it| it.lines().take(3).collect()).collect()
}

#[test]
fn new_writes_a_project_of_its_own_even_inside_the_checkout() {
    let checkout = Checkout::new();
    let said = exits(0, checkout.tutor("new").arg("My  engine/")).stdout;
    assert!(said.contains("cd 'My  engine/'"), "{said}");
    let project = checkout.path("My  engine");
    for file in [".gitignore", "README.md", "src/renderer.rs", "shaders/mesh.wgsl"] {
        let original = read(&root().join("tools/starter").join(file)).unwrap();
        assert_eq!(read(&project.join(file)).unwrap(), original.replace(PACKAGE, "my-engine"));
    }
    let mut tree = isolated(env!("CARGO"), "tree --locked --offline --prefix=none");
    let tree = exits(0, tree.current_dir(&project)).stdout;
    assert!(tree.starts_with("my-engine v0.1.0 ") && tree.matches(" (/").count() == 1, "{tree}");
    let (ours, theirs) = (locked(root()), locked(&project));
    assert!(theirs.len() > 50 && theirs.is_subset(&ours), "{:?}", theirs.difference(&ours));
    // The tutorial's own workspace still loads.
    exits(
        0,
        isolated(env!("CARGO"), "metadata --no-deps --format-version=1")
            .current_dir(checkout.path("")),
    );
}

#[test]
fn new_refuses_a_bad_name_or_place_and_touches_nothing() {
    let checkout = Checkout::new();
    workspace::write(&checkout.path("full/.hidden"), "mine").unwrap();
    let before = workspace::files(&checkout.path(""));
    for (folder, words) in [
        ("full", "is not empty"),
        ("full/.hidden", "cannot be used"),
        ("3d", "cannot start with a digit"),
        ("new/fn", "keyword"),
        ("a.b", "invalid character"),
        ("tools/mine", "tutorial's own"),
        ("full/../chapter-5", "tutorial's own"),
        ("new/../mine", "does not exist"),
    ] {
        refuses(2, &[words], checkout.tutor("new").arg(folder));
    }
    assert_eq!(workspace::files(&checkout.path("")), before);
    assert!(!checkout.path("new").exists());
    assert_eq!(read(&checkout.path("full/.hidden")).unwrap(), "mine");

    fs::create_dir(checkout.path("empty")).unwrap();
    exits(0, checkout.tutor("new .").current_dir(checkout.path("empty")));
    assert!(read(&checkout.path("empty/Cargo.toml")).unwrap().contains("name = \"empty\""));
}
