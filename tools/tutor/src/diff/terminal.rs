//! A diff for a terminal or a pipe. Signs carry the meaning; colour only adds to it.

use console::{Style, measure_text_width, pad_str, style};

use super::FileChange;
use super::rows::{Change, Line, Row, is_in_name, one_column, stretches};
use super::syntax::{Kind, pieces};
use super::wrap::wrap;
use crate::printable;

/// A line number, a space, a sign and a space.
const GUTTER: usize = 6;
/// Stands between the two columns.
const RULE: &str = " | ";
/// With less room than this for the code in each column, most lines would wrap.
const LEAST_ROOM: usize = 50;

pub fn coloured_patch(patch: &str) -> String {
    let colour = |line: &str| match line.chars().next() {
        Some('-') => Style::new().red(),
        Some('+') => Style::new().green(),
        Some('@') => Style::new().cyan(),
        _ => Style::new(),
    };
    // Tabs stay, so that the output is still a patch.
    let harmless = |line: &str| line.split('\t').map(printable).collect::<Vec<_>>().join("\t");
    patch
        .lines()
        .map(|line| colour(line).apply_to(harmless(line)).to_string())
        .collect::<Vec<_>>()
        .join("\n")
}

/// Two columns if they fit in `width`, and one if they do not.
pub fn side_by_side(change: &FileChange, context: usize, width: usize) -> String {
    let half = (width - RULE.len()) / 2;
    let names = change.texts.iter().flat_map(|text| text.split(|c| !is_in_name(c)));
    let room = names.map(measure_text_width).fold(LEAST_ROOM, usize::max);
    if half < GUTTER + room || change.is_one_sided() {
        return unified(change, context, width);
    }
    let beside = |[left, right]: [Vec<String>; 2]| {
        (0..left.len().max(right.len())).map(move |at| {
            let [left, right] = [&left, &right].map(|it| it.get(at).map_or("", String::as_str));
            let left = pad_str(left, half, console::Alignment::Left, None);
            format!("{left}{}{right}", style(RULE).dim()).trim_end().to_owned()
        })
    };
    let head = beside(change.paths.each_ref().map(|it| heading(it, half))).collect();
    listing(change, context, width, head, |rows| {
        let cells = |row: &Row<'_>| {
            [0, 1].map(|side| row.side(side).map_or(Vec::new(), |it| cell(it, half)))
        };
        rows.iter().map(cells).flat_map(beside).collect()
    })
}

/// One column, with the same numbers, colours and wrapping as two.
pub fn unified(change: &FileChange, context: usize, width: usize) -> String {
    let paths = ["---", "+++"].iter().zip(change.headers());
    let head = paths.flat_map(|(signs, path)| heading(&format!("{signs} {path}"), width)).collect();
    listing(change, context, width, head, |rows| {
        one_column(rows).into_iter().flat_map(|it| cell(it, width)).collect()
    })
}

fn listing(
    change: &FileChange,
    context: usize,
    width: usize,
    mut out: Vec<String>,
    lay_out: impl Fn(&[Row<'_>]) -> Vec<String>,
) -> String {
    out.push(style("-".repeat(width)).dim().to_string());
    for stretch in stretches(change, context) {
        if stretch.is_folded {
            let fold = format!("      ... {} lines are the same", stretch.rows.len());
            out.push(style(fold).dim().to_string());
        } else {
            out.extend(lay_out(&stretch.rows));
        }
    }
    let [removed, added] = change.size();
    out.push(format!("\n{removed} lines removed, {added} added"));
    out.join("\n")
}

fn heading(text: &str, width: usize) -> Vec<String> {
    let letters: Vec<_> = printable(text).chars().collect();
    let rows = wrap(&letters, width).into_iter();
    rows.map(|it| " ".repeat(it.indent) + &String::from_iter(&letters[it.letters]))
        .map(|row| style(row).bold().to_string())
        .collect()
}

/// One line of source with its number and its sign, as rows of at most `width` columns.
fn cell((change, line): (Change, &Line<'_>), width: usize) -> Vec<String> {
    // Reversed colours show on a light terminal and on a dark one. No tint does both.
    let changed = match change {
        Change::Same => Style::new().dim(),
        Change::Removed => Style::new().red().reverse(),
        Change::Added => Style::new().green().reverse(),
    };
    let (mut letters, mut inks) = (Vec::new(), Vec::new());
    for piece in pieces(line) {
        let ink = match piece.kind {
            _ if piece.is_marked => changed.clone(),
            Kind::Plain => Style::new(),
            Kind::Comment => Style::new().dim(),
            Kind::Keyword => Style::new().magenta(),
            Kind::Literal => Style::new().yellow(),
            Kind::Type => Style::new().cyan(),
        };
        letters.extend(printable(piece.text).chars());
        inks.resize(letters.len(), ink);
    }
    let mut rows = Vec::new();
    for part in wrap(&letters, width - GUTTER) {
        let number = if rows.is_empty() { line.number.to_string() } else { String::new() };
        let gutter = changed.apply_to(format!("{number:>3} {}", change.sign()));
        let (mut row, mut at) =
            (format!("{gutter} {}", " ".repeat(part.indent)), part.letters.start);
        for run in inks[part.letters].chunk_by(|a, b| a == b) {
            row += &run[0].apply_to(String::from_iter(&letters[at..at + run.len()])).to_string();
            at += run.len();
        }
        rows.push(row.trim_end().to_owned());
    }
    rows
}
