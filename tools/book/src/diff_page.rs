//! What is generated on a page of `docs/diffs/`: a link back, and every file that differs.

use anyhow::{Context, Result};

use tutor::diff::FileChange;
use tutor::program::Program;

use crate::html;
use crate::pages::{self, Page};

/// Markdown, with the diffs side by side for the site, or else as patches.
pub fn whole(program: &Program, is_for_site: bool) -> Result<String> {
    let before = program.before().context("nothing comes before it")?;
    let diffs = FileChange::between(&before, program)?.into_iter().map(|change| {
        if is_for_site {
            html::side_by_side(&change)
        } else {
            format!("```diff\n{}\n```\n", change.unified(3).trim_end_matches('\n'))
        }
    });
    Ok(link_back(program)?.into_iter().chain(diffs).collect::<Vec<_>>().join("\n"))
}

/// A link to the page that has the program's steps. `book --check` reports it if there is none.
fn link_back(program: &Program) -> Result<Option<String>> {
    let pages = pages::all()?;
    Ok(pages::with_steps_of(&pages, program).and_then(|Page { path, text }| {
        let title = text.lines().find_map(|line| line.strip_prefix("# "))?;
        let path = path.strip_prefix("docs").ok()?.to_str()?.replace('\\', "/");
        Some(format!("Back to [{title}](../{path}), which explains each step.\n"))
    }))
}
