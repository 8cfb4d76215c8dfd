//! Builds the site with mdBook, from a copy of `docs/` in which the diffs are HTML.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag};
use tutor::workspace::{self, read, root, write};

use crate::generate::{self, Edition};
use crate::html;

const SERIES: &str = "0.5";

/// Returns the site's front page.
pub fn build() -> Result<PathBuf> {
    let (docs, target) = (root().join("docs"), workspace::target()?);
    let (staged, site) = (target.join("book-source"), target.join("book"));
    let _ = fs::remove_dir_all(&staged);
    for file in workspace::files(&docs) {
        let source = docs.join(&file);
        let contents = if file.starts_with("diffs") {
            generate::page(&read(&source)?, Edition::Site)?.into()
        } else if file.extension().is_some_and(|it| it == "md") {
            with_coloured_steps(&read(&source)?).into()
        } else {
            fs::read(&source)?
        };
        write(&staged.join("docs").join(file), contents)?;
    }
    write(&staged.join("book.toml"), read(&root().join("book.toml"))?)?;
    let status = Command::new(mdbook()?)
        .arg("build")
        .arg(&staged)
        .arg("--dest-dir")
        .arg(&site)
        .stdout(std::io::stderr())
        .status();
    ensure!(status.context("running mdbook")?.success(), "mdbook failed; fix the errors above");
    Ok(site.join("index.html"))
}

/// Replaces each `diff` or `patch` listing by HTML, since mdBook would give it no Rust colours.
fn with_coloured_steps(page: &str) -> String {
    let (mut out, mut done) = (String::new(), 0);
    let mut events = Parser::new(page).into_offset_iter();
    while let Some((event, place)) = events.next() {
        if let Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(language))) = event
            && ["diff", "patch"].contains(&&*language)
        {
            let texts = events.by_ref().map_while(|(event, _)| match event {
                Event::Text(text) => Some(text.into_string()),
                _ => None,
            });
            out += &page[done..place.start];
            out += &html::steps(&texts.collect::<String>());
            done = place.end;
        }
    }
    out + &page[done..]
}

/// An mdBook of the right series: the learner's, or one of our own in the target folder.
fn mdbook() -> Result<PathBuf> {
    let home = workspace::target()?.join("mdbook");
    let own = home.join("bin/mdbook");
    let suits = |program: &PathBuf| {
        let version = Command::new(program).arg("--version").output();
        version.is_ok_and(|it| String::from_utf8_lossy(&it.stdout).contains(&format!("v{SERIES}.")))
    };
    if let Some(found) = [own.clone(), "mdbook".into()].into_iter().find(suits) {
        return Ok(found);
    }
    eprintln!(
        "Building mdBook into {}. This happens once, and takes a few minutes.",
        home.display()
    );
    let status = workspace::cargo()
        .args([
            "install",
            "mdbook",
            "--locked",
            "--debug",
            "--no-default-features",
            "--features=search",
        ])
        .arg(format!("--version=^{SERIES}"))
        .arg("--root")
        .arg(&home)
        .status();
    ensure!(
        status?.success(),
        "mdBook did not install; put mdBook {SERIES} on your PATH, or read docs/ as it is"
    );
    Ok(own)
}

/// Asks the desktop, if there is one, to show the page.
pub fn open(page: &Path) {
    let has_display =
        ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|it| std::env::var_os(it).is_some());
    let opener = match std::env::consts::OS {
        "windows" => "explorer",
        "macos" => "open",
        _ if has_display => "xdg-open",
        _ => return,
    };
    // The path is printed as well, so a failure here loses nothing.
    let _ = Command::new(opener)
        .arg(page)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn();
}
