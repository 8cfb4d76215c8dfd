//! A copy of a chapter, as a workspace of its own. The chapter itself is only read.
//!
//! The copy has the checkout's manifest, lock file and target folder, and `common` at the same
//! relative path. Cargo therefore finds every dependency already built.

use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::patch::Patched;
use crate::program::Program;
use crate::workspace::{self, read, root, write};

pub struct Scratch {
    pub folder: PathBuf,
    package: String,
}

impl Scratch {
    /// A copy that is ours to overwrite, in the target folder.
    pub fn temporary(name: &str, program: &Program, patch: &str) -> Result<Self> {
        let this = Self {
            folder: workspace::target()?.join("lab").join(name),
            package: format!("lab-{name}"),
        };
        this.fill(program, Some(&Patched::new(patch)?))?;
        Ok(this)
    }

    /// The learner's copy, which may not exist yet.
    pub fn exercise(name: &str) -> Self {
        Self { folder: root().join("lab").join(name), package: format!("exercise-{name}") }
    }

    /// Writes the exercise afresh. The patched file loses its comments, which would tell.
    pub fn hand_out(&self, program: &Program, patch: &str) -> Result<()> {
        let Patched { path, text } = Patched::new(patch)?;
        let is_public = path.starts_with("common/");
        let is_kept = |line: &&str| {
            let line = line.trim_start();
            !line.starts_with("//") || (is_public && line.starts_with("///"))
        };
        let code: Vec<_> = text.lines().filter(is_kept).collect();
        let text = format!(
            "//! An exercise: this copy of {} has one mistake in it.\n{}\n",
            program.title(),
            code.join("\n")
        );
        self.start_again(program, Some(&Patched { path, text }))
    }

    /// Writes an unchanged copy of `program` afresh, for the learner to build on.
    pub fn hand_out_unchanged(&self, program: &Program) -> Result<()> {
        self.start_again(program, None)
    }

    fn start_again(&self, program: &Program, patched: Option<&Patched>) -> Result<()> {
        if self.folder.exists() {
            fs::remove_dir_all(&self.folder)
                .with_context(|| format!("removing {}", self.folder.display()))?;
        }
        // So that `cargo tutor` also works from inside the copy.
        let alias = read(&root().join(".cargo/config.toml"))?
            .replace("\"run ", "\"run --manifest-path ../../Cargo.toml ");
        // And so that a plain `cargo run` there finds the dependencies that are built already.
        let target = workspace::target()?;
        let target =
            target.strip_prefix(root()).map_or(target.into(), |it| Path::new("../..").join(it));
        // A JSON string is a TOML string too.
        let config =
            format!("{alias}\n[build]\ntarget-dir = {}\n", serde_json::to_string(&target)?);
        self.fill(program, patched)?;
        write(&self.folder.join(".cargo/config.toml"), config)
    }

    fn fill(&self, program: &Program, patched: Option<&Patched>) -> Result<()> {
        let copy = |from: &str, to: &str, edit: &dyn Fn(String) -> String| {
            for file in workspace::files(&root().join(from)) {
                let (source, target) =
                    (Path::new(from).join(&file), self.folder.join(to).join(&file));
                if let Some(patched) = patched.filter(|it| source == Path::new(&it.path)) {
                    write(&target, &patched.text)?;
                } else if let Ok(text) = read(&root().join(source)) {
                    write(&target, if file.ends_with("Cargo.toml") { edit(text) } else { text })?;
                }
            }
            anyhow::Ok(())
        };
        copy(&program.sources(), "src", &|text| text)?;
        if patched.is_some_and(|it| it.path.starts_with("common/"))
            || !link(&root().join("common"), &self.folder.join("common"))
        {
            // Another version number keeps Cargo from taking this copy's build for the real one's.
            let version = format!("\nversion = \"{}+{}\"", env!("CARGO_PKG_VERSION"), self.package);
            copy("common", "common", &|text| text.replace("\nversion.workspace = true", &version))?;
        }

        // Likewise for two copies of one exercise that share a target folder.
        let place = BuildHasherDefault::<DefaultHasher>::new().hash_one(&self.folder) as u32;
        let version = format!("\nversion = \"{}+{place:x}\"", env!("CARGO_PKG_VERSION"));
        let chapter = read(&root().join(&program.package).join("Cargo.toml"))?
            .replace(
                &format!("name = \"{}\"", program.package),
                &format!("name = \"{}\"", self.package),
            )
            .replace("\nversion.workspace = true", &version)
            .replace("[lints]\nworkspace = true\n\n", "");
        let shared = read(&root().join("Cargo.toml"))?;
        let shared = &shared[shared
            .find("[workspace.package]")
            .context("Cargo.toml has no [workspace.package]")?..];
        write(
            &self.folder.join("Cargo.toml"),
            format!("{chapter}\n[workspace]\nresolver = \"3\"\n\n{shared}"),
        )?;
        write(&self.folder.join("Cargo.lock"), read(&root().join("Cargo.lock"))?)
    }

    pub fn build(&self) -> Result<PathBuf> {
        workspace::build(&self.folder, &["--bin", &self.package], &self.package)
    }
}

/// Makes `link` lead to `folder` where the system allows it, and says whether it did.
fn link(folder: &Path, link: &Path) -> bool {
    #[cfg(unix)]
    {
        let _ = link.parent().map(fs::create_dir_all);
        if fs::read_link(link).is_ok_and(|old| old != folder) {
            let _ = fs::remove_file(link);
        }
        link.is_symlink() || std::os::unix::fs::symlink(folder, link).is_ok()
    }
    #[cfg(not(unix))]
    {
        let _ = (folder, link);
        false
    }
}
