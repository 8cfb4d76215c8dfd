//! What learners wrote against release a86cc71 still builds and runs.
//!
//! `released/a86cc71.tar.gz` is never edited. It holds that release's chapter 4, and the folder
//! that its `cargo tutor lab shared-uniforms --exercise` wrote, with a copy of its `common` inside.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use tutor::workspace::{self, root};
use tutor::xserver::XServer;

use crate::support::*;

fn unpack() -> TempDir {
    let (folder, mut tar) = (folder(), Command::new("tar"));
    let archive = root().join("tools/tests/e2e/released/a86cc71.tar.gz");
    // -m dates the files now. Otherwise Cargo would take an earlier test's build for theirs.
    exits(0, tar.arg("-xmf").arg(archive).arg("-C").arg(folder.path()));
    folder
}

/// Where the system has links, the tutor gave an exercise a link in place of the copy.
fn link_to_todays_common(project: &Path) {
    fs::remove_dir_all(project.join("common")).unwrap();
    std::os::unix::fs::symlink(root().join("common"), project.join("common")).unwrap();
}

/// Builds the released chapter 4 against today's `common`, after `change` has edited its `src`.
pub fn frozen_chapter_4(name: &str, change: impl FnOnce(&Path)) -> PathBuf {
    let files = unpack();
    let project = files.path().join("exercise");
    link_to_todays_common(&project);
    edit(&project.join("Cargo.toml"), "exercise-shared-uniforms", name);
    fs::remove_dir_all(project.join("src")).unwrap();
    fs::rename(files.path().join("chapter-04"), project.join("src")).unwrap();
    change(&project.join("src"));
    workspace::build(&project, &[], name).unwrap()
}

#[test]
fn chapter_4_and_every_public_item_still_build_and_it_draws_the_same_picture() {
    let frozen = frozen_chapter_4("frozen-chapter-4", |src| {
        fs::write(src.join("items.rs"), include_str!("released/public_items.txt")).unwrap();
        edit(&src.join("main.rs"), "mod renderer;", "mod items;\nmod renderer;");
    });
    let flags = format!("{LIGHT} --frames 20 --resize-every 8 --no-hud");
    let [old, new] = [&frozen, &binary("4")]
        .map(|it| Picture::of(isolated(it, &flags).arg("--headless")).pixels);
    assert!(old == new);
    let server = XServer::private().unwrap();
    assert_eq!(report(server.host(&mut isolated(&frozen, &flags)))["frames"], 20);
}

fn is_judged(prepare: impl FnOnce(&Path)) {
    let (checkout, files) = (Checkout::new(), unpack());
    let exercise = checkout.path("lab/shared-uniforms");
    fs::create_dir(checkout.path("lab")).unwrap();
    fs::rename(files.path().join("exercise"), &exercise).unwrap();
    prepare(&exercise);
    let check = |code| exits(code, &mut checkout.tutor("lab shared-uniforms --check"));
    let broken = check(1);
    assert!(broken.stdout.contains("another frame's uniforms"), "{broken:?}");
    edit(&exercise.join("src/renderer.rs"), "&self.uniforms[0]", "&self.uniforms[slot]");
    check(0);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn an_exercise_that_links_to_common_is_still_judged() {
    is_judged(link_to_todays_common);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn an_exercise_with_its_own_old_common_is_still_judged() {
    is_judged(|_| ());
}
