//! What learners wrote against releases a86cc71 and 49ab218 still builds and runs.
//!
//! Nothing in `released/` is ever edited:
//!
//! - `a86cc71.tar.gz` holds that release's chapter 4, and the folder that its
//!   `cargo tutor lab shared-uniforms --exercise` wrote, with a copy of its `common` inside.
//! - `a86cc71-lessons.tar.gz` holds all its lessons.
//! - `49ab218.tar.gz` holds that release's lessons, and two exercises under `lab/`. Each exercise
//!   also had a link to the checkout's `common`, which the tests make again.
//! - `*-items.txt` name every public item of `common`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use tutor::display::Wait;
use tutor::workspace::{self, entries, read, root, write};
use tutor::xserver::XServer;

use crate::display::settings;
use crate::low_latency::starts_frames_late;
use crate::support::*;

fn released(file: &str) -> PathBuf {
    root().join("tools/tests/e2e/released").join(file)
}

fn unpack_into(folder: &Path, archive: &str) {
    fs::create_dir_all(folder).unwrap();
    // -m dates the files now. Otherwise Cargo would take an earlier test's build for theirs.
    exits(0, Command::new("tar").arg("-xmf").arg(released(archive)).arg("-C").arg(folder));
}

fn unpack(archive: &str) -> TempDir {
    let folder = folder();
    unpack_into(folder.path(), archive);
    folder
}

/// Where the system has links, the tutor gave an exercise a link in place of a copy.
fn link_to_todays_common(project: &Path) {
    let common = project.join("common");
    if common.exists() {
        fs::remove_dir_all(&common).unwrap();
    }
    std::os::unix::fs::symlink(root().join("common"), common).unwrap();
}

/// The oldest exercise's project under a new name, on today's `common`. Its `src` is empty.
fn oldest_project(files: &TempDir, name: &str) -> PathBuf {
    let project = files.path().join("exercise");
    link_to_todays_common(&project);
    edit(&project.join("Cargo.toml"), "exercise-shared-uniforms", name);
    fs::remove_dir_all(project.join("src")).unwrap();
    project
}

/// Builds the released chapter 4 against today's `common`, after `change` has edited its `src`.
pub fn frozen_chapter_4(name: &str, change: impl FnOnce(&Path)) -> PathBuf {
    let files = unpack("a86cc71.tar.gz");
    let project = oldest_project(&files, name);
    fs::rename(files.path().join("chapter-04"), project.join("src")).unwrap();
    change(&project.join("src"));
    workspace::build(&project, &[], name).unwrap()
}

/// The folder of each lesson's sources in an unpacked release, with the lesson's name.
fn lessons_in(release: &Path) -> Vec<(String, PathBuf)> {
    let name = |folder: &Path| folder.file_name().unwrap().to_str().unwrap().to_owned();
    let mut lessons = Vec::new();
    for chapter in entries(release).iter().filter(|folder| name(folder).starts_with("chapter-")) {
        lessons.push((name(chapter), chapter.join("src")));
        for variation in entries(&chapter.join("examples")) {
            lessons.push((name(&variation), variation));
        }
    }
    lessons
}

/// Builds the public items and every lesson of both releases in one call of Cargo.
fn build_everything() -> Vec<PathBuf> {
    let files = unpack("a86cc71.tar.gz");
    let project = oldest_project(&files, "frozen");
    let mut manifest = read(&project.join("Cargo.toml")).unwrap();
    let mut items = "fn main() {}\n".to_owned();
    let mut programs = Vec::new();
    for (release, archive) in [("a86cc71", "a86cc71-lessons.tar.gz"), ("49ab218", "49ab218.tar.gz")]
    {
        unpack_into(&project.join(release), archive);
        for (lesson, sources) in lessons_in(&project.join(release)) {
            let program = format!("frozen-{release}-{lesson}");
            let main = sources.strip_prefix(&project).unwrap().join("main.rs");
            manifest += &format!("[[bin]]\nname = {program:?}\npath = {main:?}\n");
            programs.push(program);
        }
        let text = read(&released(&format!("{release}-items.txt"))).unwrap();
        write(&project.join(format!("src/items_{release}.rs")), text).unwrap();
        items += &format!("mod items_{release};\n");
    }
    // The lessons themselves compile several times faster unoptimised.
    manifest += "[profile.release.package.frozen]\nopt-level = 0\nincremental = false\n";
    write(&project.join("Cargo.toml"), manifest).unwrap();
    write(&project.join("src/main.rs"), items).unwrap();
    let built = workspace::build(&project, &[], "frozen").unwrap();
    programs.iter().map(|program| built.with_file_name(program)).collect()
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn every_lesson_and_public_item_still_builds_and_the_lessons_run() {
    let programs = build_everything();
    assert_eq!(programs.len(), 7 + 11);
    let server = XServer::private().unwrap();
    let flags = format!("{LIGHT} --frames 12 --resize-every 5 --no-hud");
    let picture = |program: &Path| Picture::of(isolated(program, &flags).arg("--headless")).pixels;
    for program in &programs {
        let report = report(server.host(&mut isolated(program, &flags)));
        assert!(report["frames"] == 12 && report["validation"] == true, "{program:?}: {report}");
        if program.to_str().unwrap().ends_with("chapter-04-resize") {
            assert!(picture(program) == picture(&binary("4")), "{program:?}");
        }
        // This one calls `common::Pacer` and `wait_until_shown`, which no lesson of today does.
        if program.to_str().unwrap().ends_with("49ab218-low-latency") {
            // At 22 Hz, the full queue makes its first present wait time out.
            starts_frames_late(program, settings(Wait::Acquire, 22.0));
        }
    }
}

/// Moves `exercise` into a checkout's lab as `name`, and checks it before and after `solve`.
fn is_judged(exercise: &Path, name: &str, complaint: &str, solve: impl FnOnce(&Path)) {
    let checkout = Checkout::new();
    let place = checkout.path("lab").join(name);
    fs::create_dir(checkout.path("lab")).unwrap();
    fs::rename(exercise, &place).unwrap();
    let check = |code| exits(code, &mut checkout.tutor(&format!("lab {name} --check")));
    let unsolved = check(1);
    assert!(unsolved.stdout.contains(complaint), "{unsolved:?}");
    solve(&place.join("src/renderer.rs"));
    check(0);
}

fn shared_uniforms_is_judged(exercise: &Path) {
    is_judged(exercise, "shared-uniforms", "another frame's uniforms", |renderer| {
        edit(renderer, "&self.uniforms[0]", "&self.uniforms[slot]");
    });
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn an_exercise_that_links_to_common_is_still_judged() {
    for (archive, folder) in
        [("a86cc71.tar.gz", "exercise"), ("49ab218.tar.gz", "lab/shared-uniforms")]
    {
        let files = unpack(archive);
        link_to_todays_common(&files.path().join(folder));
        shared_uniforms_is_judged(&files.path().join(folder));
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn an_exercise_with_its_own_old_common_is_still_judged() {
    shared_uniforms_is_judged(&unpack("a86cc71.tar.gz").path().join("exercise"));
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn an_exercise_to_write_a_chapter_is_still_judged() {
    let files = unpack("49ab218.tar.gz");
    let exercise = files.path().join("lab/chapter-2");
    link_to_todays_common(&exercise);
    let solution = read(&files.path().join("chapter-02-frames-in-flight/src/renderer.rs")).unwrap();
    is_judged(&exercise, "chapter-2", "only one slot", |renderer| {
        write(renderer, solution).unwrap();
    });
}
