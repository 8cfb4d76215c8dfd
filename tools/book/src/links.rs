//! Finds links that lead nowhere. Links to the web are not followed.

use std::path::Path;

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use tutor::workspace::read;

/// The files and headings that a page links to, as written.
pub fn targets(text: &str) -> Vec<String> {
    let target = |event| match event {
        Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
            Some(dest_url.to_string())
        }
        _ => None,
    };
    Parser::new_ext(text, Options::ENABLE_TABLES)
        .filter_map(target)
        .filter(|it| !it.contains("://"))
        .collect()
}

/// The targets of the page at `path` that do not exist, or that lie outside `bounds`.
pub fn dead(path: &Path, text: &str, bounds: &Path) -> Vec<String> {
    let is_alive = |target: &String| {
        let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
        let file = if file.is_empty() { path.to_owned() } else { path.with_file_name(file) };
        let is_inside = file
            .canonicalize()
            .is_ok_and(|file| bounds.canonicalize().is_ok_and(|it| file.starts_with(it)));
        is_inside
            && (anchor.is_empty()
                || read(&file).is_ok_and(|text| anchors(&text).iter().any(|it| it == anchor)))
    };
    targets(text).into_iter().filter(|it| !is_alive(it)).collect()
}

/// The ids that GitHub and mdBook give a page's headings.
pub fn anchors(text: &str) -> Vec<String> {
    let (mut anchors, mut heading) = (Vec::new(), None::<String>);
    for event in Parser::new(text) {
        match event {
            Event::Start(Tag::Heading { .. }) => heading = Some(String::new()),
            Event::Text(words) | Event::Code(words) => {
                heading.iter_mut().for_each(|it| *it += &words)
            }
            Event::End(TagEnd::Heading(_)) => anchors.extend(heading.take().map(|it| {
                it.to_lowercase()
                    .replace(' ', "-")
                    .replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
            })),
            _ => {}
        }
    }
    anchors
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_files_missing_headings_and_ways_out_are_dead() {
        let folder = tempfile::tempdir().unwrap();
        let page = folder.path().join("a.md");
        let text = "# Why `it` works?\n[a](a.md#why-it-works) [b](#nope) ![c](c.png) [d](https://example.com) [e](..)";
        std::fs::write(&page, text).unwrap();
        assert_eq!(dead(&page, text, folder.path()), ["#nope", "c.png", ".."]);
    }
}
