//! A copy of a chapter, as a workspace of its own. The chapter itself is only read.
//!
//! The copy has the checkout's manifest, lock file and target folder, and `common` at the same
//! relative path. Cargo therefore finds every dependency already built.

use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use toml_edit::{DocumentMut, table, value};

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
        self.fill(program, patched)?;
        write(&self.folder.join(".cargo/config.toml"), cargo_config()?.to_string())
    }

    fn fill(&self, program: &Program, patched: Option<&Patched>) -> Result<()> {
        self.copy(&program.sources(), "src", patched)?;
        if patched.is_some_and(|it| it.path.starts_with("common/"))
            || !link(&root().join("common"), &self.folder.join("common"))
        {
            self.copy("common", "common", patched)?;
        }
        write(&self.folder.join("Cargo.toml"), self.manifest(program)?)?;
        write(&self.folder.join("Cargo.lock"), read(&root().join("Cargo.lock"))?)
    }

    /// Copies the text files in a folder of the checkout.
    fn copy(&self, from: &str, to: &str, patched: Option<&Patched>) -> Result<()> {
        for file in workspace::files(&root().join(from)) {
            let (source, target) = (Path::new(from).join(&file), self.folder.join(to).join(&file));
            if let Some(patched) = patched.filter(|it| source == Path::new(&it.path)) {
                write(&target, &patched.text)?;
            } else if file.ends_with("Cargo.toml") {
                let mut manifest = read_toml(&source)?;
                set_own_version(&mut manifest, &self.package);
                write(&target, manifest.to_string())?;
            } else if let Ok(text) = read(&root().join(source)) {
                write(&target, text)?;
            }
        }
        Ok(())
    }

    /// The chapter's manifest, followed by the workspace's.
    fn manifest(&self, program: &Program) -> Result<String> {
        let mut chapter = read_toml(&Path::new(&program.package).join("Cargo.toml"))?;
        chapter["package"]["name"] = value(&self.package);
        // Two copies of one exercise may share a target folder.
        let place = BuildHasherDefault::<DefaultHasher>::new().hash_one(&self.folder) as u32;
        set_own_version(&mut chapter, &format!("{place:x}"));
        chapter.remove("lints");

        let mut shared = read_toml(Path::new("Cargo.toml"))?;
        let section =
            shared["workspace"].as_table_mut().context("Cargo.toml has no [workspace]")?;
        section.remove("members");
        section.remove("exclude");
        Ok(format!("{chapter}\n{shared}"))
    }

    pub fn build(&self) -> Result<PathBuf> {
        workspace::build(&self.folder, &["--bin", &self.package], &self.package)
    }
}

/// `file` is relative to the checkout.
fn read_toml(file: &Path) -> Result<DocumentMut> {
    read(&root().join(file))?.parse().with_context(|| format!("reading {}", file.display()))
}

/// Another version number keeps Cargo from taking a copy's build for the original's.
fn set_own_version(manifest: &mut DocumentMut, suffix: &str) {
    manifest["package"]["version"] = value(format!("{}+{suffix}", env!("CARGO_PKG_VERSION")));
}

/// An exercise's `.cargo/config.toml`.
fn cargo_config() -> Result<DocumentMut> {
    let mut config = read_toml(Path::new(".cargo/config.toml"))?;
    // So that `cargo tutor` also works from inside the copy.
    let alias = config.get("alias").and_then(|aliases| aliases.get("tutor")?.as_str());
    let arguments = alias.and_then(|alias| alias.strip_prefix("run "));
    let arguments = arguments.context(".cargo/config.toml has lost its alias `tutor`")?;
    config["alias"]["tutor"] = value(format!("run --manifest-path ../../Cargo.toml {arguments}"));
    // And so that a plain `cargo run` there finds the dependencies that are built already.
    let target = workspace::target()?;
    let target =
        target.strip_prefix(root()).map_or(target.into(), |it| Path::new("../..").join(it));
    config.entry("build").or_insert(table())["target-dir"] = value(&*target.to_string_lossy());
    Ok(config)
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
