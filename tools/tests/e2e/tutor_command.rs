//! `run`, `doctor` and `test`, and the set-up behind them.

use std::fs;

use tutor::workspace::read;

use crate::support::*;

#[test]
fn with_no_display_run_reports_and_says_where_the_picture_is() {
    let finished = exits(0, &mut tutor("run chapter-02/ --frames 12 --size 200X100"));
    assert!(
        finished.stdout.contains("12 frames, 2 in flight, 200x100 offscreen"),
        "{}",
        finished.stdout
    );
    let path =
        finished.stderr.lines().find_map(|it| it.strip_prefix("screenshot saved: ")).unwrap();
    assert!(fs::read(path).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn flags_and_exit_codes_belong_to_the_chapter() {
    assert!(exits(0, &mut tutor("run timeline --help")).stdout.contains("--frames-in-flight"));
    refuses(2, &["1 to 8"], &mut tutor("run 2 --frames-in-flight 9"));
    refuses(2, &["choose from 1, 2, 3, 4"], &mut tutor("run 7"));
}

#[test]
fn run_shows_the_install_command_runs_it_and_carries_on() {
    let mut command = tutor("run 1 --frames 3 --headless --yes");
    let stage = hide_library("libvulkan.so.1", &mut command);
    // A package manager that "installs" the loader by taking away the file that hides it.
    let scripts = [
        ("apt-get", "cd \"${0%/*}\"; echo \"$*\" >> log; rm -f libvulkan.so.1"),
        ("sudo", "exec \"$@\""),
    ];
    for (name, script) in scripts {
        write_script(&stage.path().join(name), script);
    }
    command.env("PATH", format!("{}:{}", stage.path().display(), std::env::var("PATH").unwrap()));
    let finished = exits(0, &mut command);
    let install = "install -y --no-install-recommends libvulkan1 mesa-vulkan-drivers";
    assert!(
        finished.stderr.contains(install) && finished.stdout.contains("3 frames"),
        "{finished:?}"
    );
    assert_eq!(read(&stage.path().join("log")).unwrap(), format!("update\n{install}\n"));
}

#[test]
fn doctor_lists_each_part_and_a_remedy_for_each_gap() {
    let healthy = exits(0, &mut tutor("doctor")).stdout;
    for words in [
        "loader     Vulkan 1.",
        "llvmpipe",
        "Khronos validation 1.",
        "display    none",
        "tests      ready",
    ] {
        assert!(healthy.contains(words), "{healthy}");
    }
    assert!(exits(0, tutor("doctor").env("DISPLAY", ":7999")).stdout.contains("does not answer"));
    let mut command = tutor("doctor");
    let _hidden = hide_library("libvulkan.so.1", &mut command);
    let sick = exits(1, &mut command).stdout;
    assert!(sick.contains("loader     missing") && sick.matches("remedy: ").count() >= 3, "{sick}");
}

#[test]
fn test_runs_the_quick_tests_or_the_slow_ones_or_all_that_are_named() {
    // A Cargo that shows how it is asked to test, and does everything else as usual.
    let stage = folder();
    let cargo = stage.path().join("cargo");
    let script = format!("[ $1 = test ] && exec echo \"$@\"; exec '{}' \"$@\"", env!("CARGO"));
    write_script(&cargo, &script);
    for (arguments, expected) in [
        ("", "--"),
        ("--full", "--tests -- --ignored"),
        ("resize", "--tests resize -- --include-ignored"),
        ("resize -- --ignored", "resize -- --ignored"),
    ] {
        let said = exits(0, tutor(&format!("test {arguments}")).env("CARGO", &cargo)).stdout;
        assert_eq!(said, format!("test --workspace {expected}\n"));
    }
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn plain_cargo_run_works_and_its_debug_build_validates() {
    let line = "run -q -p chapter-02-frames-in-flight -- --headless --json --frames 3";
    assert_eq!(report(&mut isolated(env!("CARGO"), line))["validation"], true);
    assert_eq!(report(&mut chapter("2", "--headless --json --frames 3"))["validation"], false);
}
