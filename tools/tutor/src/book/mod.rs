//! `cargo tutor book`: builds the site, and keeps the book tied to the code.

mod figures;
mod generate;
pub mod links;
mod mistakes;
mod site;
mod steps;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::program::Program;
use crate::workspace::{self, read, root};
use crate::{printable, show};
use generate::Edition;

#[derive(clap::Args)]
pub struct Args {
    /// Fail on a stale listing, a dead link, or steps that miss part of a diff
    #[arg(long, conflicts_with_all = ["update", "figures"])]
    check: bool,
    /// Rewrite the generated listings, diffs and tables
    #[arg(long)]
    update: bool,
    /// Measure the figures again on this machine, then update; all of them take twenty minutes
    #[arg(long, value_name = "ONLY", value_parser = clap::builder::PossibleValuesParser::new(figures::names()))]
    figures: Option<Option<String>>,
    /// With --figures: a few frames of each, to try the machinery
    #[arg(long, requires = "figures", hide = true)]
    quick: bool,
}

/// The README and every page of the book, each with its path from the root.
pub fn pages() -> Result<Vec<(PathBuf, String)>> {
    let docs =
        workspace::files(&root().join("docs")).into_iter().map(|it| Path::new("docs").join(it));
    let paths =
        docs.filter(|it| it.extension().is_some_and(|it| it == "md")).chain(["README.md".into()]);
    paths.map(|path| Ok((path.clone(), read(&root().join(path))?))).collect()
}

pub fn run(args: &Args, yes: bool) -> Result<bool> {
    let pages = pages()?;
    if args.check {
        let problems = problems(&pages);
        problems.iter().for_each(|it| show!("{}", printable(it)));
        show!("{} pages checked, {} problems", pages.len(), problems.len());
        return Ok(problems.is_empty());
    }
    if let Some(only) = &args.figures {
        figures::measure(
            &pages.iter().map(|it| it.1.as_str()).collect::<String>(),
            only.as_deref(),
            args.quick,
            yes,
        )?;
    }
    if args.update || args.figures.is_some() {
        for (path, text) in &pages {
            let fresh = generate::page(text, Edition::Repository)
                .with_context(|| path.display().to_string())?;
            if fresh != *text {
                workspace::write(&root().join(path), fresh)?;
                show!("updated {}", path.display());
            }
        }
        return Ok(true);
    }
    let front_page = site::build()?;
    show!("{}", printable(&front_page.to_string_lossy()));
    if std::io::stdout().is_terminal() {
        site::open(&front_page);
    }
    Ok(true)
}

fn problems(pages: &[(PathBuf, String)]) -> Vec<String> {
    let docs = root().join("docs");
    let contents = links::targets(&read(&docs.join("SUMMARY.md")).unwrap_or_default());
    let mut problems = Vec::new();
    for (path, text) in pages {
        let mut report = |problem: String| problems.push(format!("{}: {problem}", path.display()));
        match generate::page(text, Edition::Repository) {
            Ok(fresh) if fresh == *text => {}
            Ok(_) => {
                report("a generated part is stale; run `cargo tutor book --update`".to_owned())
            }
            Err(error) => report(format!("{error:#}")),
        }
        // The site has only docs/, so a page there cannot link out of it.
        let in_docs = path.strip_prefix("docs").ok();
        for target in
            links::dead(&root().join(path), text, if in_docs.is_some() { &docs } else { root() })
        {
            report(format!("dead link to {target}"));
        }
        if in_docs.is_some_and(|page| page != "SUMMARY.md" && !contents.iter().any(|it| page == it))
        {
            report("not listed in docs/SUMMARY.md".to_owned());
        }
    }
    for program in Program::all().iter().filter(|it| it.before().is_some()) {
        let name = program.short_name();
        let page =
            pages.iter().find(|(_, text)| text.contains(&format!("<!-- generate: step {name} ")));
        let replayed = page
            .context("no page has its steps")
            .and_then(|it| steps::replay(&it.1, &generate::change(&name)?));
        problems.extend(replayed.err().map(|error| format!("{}: {error:#}", program.title())));
    }
    problems
}
