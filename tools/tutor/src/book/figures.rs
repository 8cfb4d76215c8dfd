//! `--figures`: makes every picture and figure in `docs/figures/` again, from real runs.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Parser;

use crate::program::Program;
use crate::workspace::{root, write};
use crate::{compare, process};

/// `pages` is the text of the whole book. Only the pictures that it mentions are kept.
pub fn measure(pages: &str, quick: bool, yes: bool) -> Result<()> {
    let folder = root().join("docs/figures");
    for experiment in compare::NAMES {
        let effort: &[&str] = match experiment {
            _ if quick => &["--frames=12", "--repeats=1"],
            // A cost of a few per cent needs longer runs to stand out from the noise.
            "overhead" => &["--frames=300", "--repeats=9"],
            "sweep" | "pools" => &[],
            _ => &["--repeats=7"],
        };
        let args = compare::Args::parse_from([&["compare", experiment], effort].concat());
        for (name, text) in compare::measure(&args, yes)?.1 {
            if name.extension().is_some_and(|it| it == "json")
                || pages.contains(&format!("figures/{}", name.display()))
            {
                write(&folder.join(name), text)?;
            }
        }
    }
    shoot("1", "640x360", &folder.join("overlay-1.png"))?;
    shoot("2", "640x360", &folder.join("overlay-2.png"))?;
    write(
        &folder.join("report.txt"),
        shoot("2", "960x540", &folder.join("scene.png"))?.trim_start(),
    )
}

/// Saves a chapter's last frame under the default loads, and returns its report.
fn shoot(chapter: &str, size: &str, path: &Path) -> Result<String> {
    let mut command = Command::new(Program::find(chapter)?.build()?);
    let finished = process::run(
        command.args(["--headless", "--size", size, "--screenshot"]).arg(path),
        Duration::from_secs(120),
    )?;
    ensure!(finished.code() == Some(0), "chapter {chapter} failed: {}", finished.summary());
    Ok(finished.stdout)
}
