//! `cargo tutor diff`, and the comparison that the book shares with it.

mod pager;
pub mod rows;
pub mod syntax;
mod terminal;
pub mod wrap;

use anyhow::Result;
use similar::{Algorithm, TextDiff};

pub use terminal::coloured_patch;

use crate::Usage;
use crate::program::Program;
use crate::workspace::{self, root};

#[derive(clap::Args)]
pub struct Args {
    /// A chapter or a variation; alone, it is compared with the one before it
    first: String,
    /// The one to put on the right
    second: Option<String>,
    /// Print a unified diff
    #[arg(long, short)]
    unified: bool,
    /// Show unchanged lines too
    #[arg(long)]
    full: bool,
    /// Columns to use [default: the terminal's; in a pipe, COLUMNS or 160]
    #[arg(long, value_parser = clap::value_parser!(u16).range(40..))]
    width: Option<u16>,
}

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

pub fn run(args: &Args) -> Result<bool> {
    let first = Program::find(&args.first)?;
    let (old, new) = match &args.second {
        Some(second) => (first, Program::find(second)?),
        None => {
            let none = || {
                Usage(format!("nothing comes before {}; try `cargo tutor diff 1 2`", first.title()))
            };
            (first.before().ok_or_else(none)?, first)
        }
    };
    let terminal = console::Term::stdout().size_checked().map(|(_, columns)| columns);
    let columns = std::env::var("COLUMNS").ok().and_then(|it| it.parse().ok());
    let width = args.width.or(terminal).or(columns).unwrap_or(160).max(40);
    let context = if args.full { usize::MAX / 4 } else { 3 };

    let changes = FileChange::between(&old, &new)?;
    if changes.is_empty() {
        eprintln!("The sources of {} and {} are the same.", old.title(), new.title());
        return Ok(true);
    }
    let text = |change: &FileChange| match (args.unified, terminal) {
        // In a pipe or a file it must stay a patch, so no line is wrapped.
        (true, None) => coloured_patch(&change.unified(context)),
        (true, Some(_)) => terminal::unified(change, context, width.into()),
        (false, _) => terminal::side_by_side(change, context, width.into()),
    };
    let gap = if args.unified && terminal.is_none() { "\n" } else { "\n\n" };
    pager::page(&changes.iter().map(text).collect::<Vec<_>>().join(gap));
    Ok(true)
}
