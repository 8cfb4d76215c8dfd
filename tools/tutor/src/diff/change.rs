//! The files that differ between two programs.

use anyhow::Result;
use similar::{Algorithm, TextDiff};

use crate::program::Program;
use crate::workspace::{self, root};

/// One file that differs between two programs. Index 0 is the old side.
pub struct FileChange {
    pub paths: [String; 2],
    pub texts: [String; 2],
}

impl FileChange {
    pub fn between(old: &Program, new: &Program) -> Result<Vec<Self>> {
        let folders = [old.sources(), new.sources()];
        let mut names: Vec<_> =
            folders.iter().flat_map(|it| workspace::files(&root().join(it))).collect();
        names.retain(|name| name.extension().is_some_and(|it| it == "rs" || it == "wgsl"));
        // The lesson is in renderer.rs, so it comes first.
        names.sort_by_key(|name| (name != "renderer.rs", name.clone()));
        names.dedup();
        let mut changes = Vec::new();
        for name in names {
            let paths = folders.each_ref().map(|folder| format!("{folder}/{}", name.display()));
            let [old, new] = paths
                .each_ref()
                .map(|it| root().join(it))
                .map(|it| if it.exists() { workspace::read(&it) } else { Ok(String::new()) });
            changes.extend(
                Some(Self { paths, texts: [old?, new?] }).filter(|it| it.texts[0] != it.texts[1]),
            );
        }
        Ok(changes)
    }

    pub fn lines(&self) -> TextDiff<'_, '_, str> {
        TextDiff::configure()
            .algorithm(Algorithm::Patience)
            .diff_lines(self.texts[0].as_str(), self.texts[1].as_str())
    }

    /// Whether only one of the two programs has this file.
    pub fn is_one_sided(&self) -> bool {
        self.texts.iter().any(String::is_empty)
    }

    /// The two paths as a patch names them.
    pub fn headers(&self) -> [&str; 2] {
        [0, 1].map(|side| if self.texts[side].is_empty() { "/dev/null" } else { &self.paths[side] })
    }

    pub fn unified(&self, context: usize) -> String {
        let [old, new] = self.headers();
        self.lines().unified_diff().context_radius(context).header(old, new).to_string()
    }

    /// How many lines are removed, and how many added.
    pub fn size(&self) -> [usize; 2] {
        [similar::ChangeTag::Delete, similar::ChangeTag::Insert]
            .map(|tag| self.lines().iter_all_changes().filter(|it| it.tag() == tag).count())
    }
}
