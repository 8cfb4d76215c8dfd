//! A diff for a terminal or a pipe. Signs carry the meaning; colour only adds to it.

use console::{Style, measure_text_width, pad_str, style};

use super::FileChange;
use super::rows::{Line, stretches};
use crate::printable;

/// A line number, a space, a sign and a space.
const GUTTER: usize = 6;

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

pub fn side_by_side(change: &FileChange, context: usize, width: usize) -> String {
    let half = (width - 3) / 2;
    let join = |left: &str, right: &str| {
        let left = pad_str(left, half, console::Alignment::Left, None);
        format!("{left} {} {right}", style("|").dim()).trim_end().to_owned()
    };
    let [old, new] = change.paths.each_ref().map(|it| {
        style(console::truncate_str(&printable(it), half, "~").into_owned()).bold().to_string()
    });
    let mut out = vec![join(&old, &new), style("-".repeat(width)).dim().to_string()];
    for stretch in stretches(change, context) {
        if stretch.is_folded {
            out.push(
                style(format!("      ... {} lines are the same", stretch.rows.len()))
                    .cyan()
                    .to_string(),
            );
            continue;
        }
        for row in &stretch.rows {
            let looks = [('-', Style::new().red()), ('+', Style::new().green())];
            let [left, right] = [0, 1].map(|side| {
                let (sign, ink) =
                    if row.is_changed { looks[side].clone() } else { (' ', Style::new()) };
                row.sides[side]
                    .as_ref()
                    .map_or(Vec::new(), |line| cell(line, sign, &ink, half - GUTTER))
            });
            for at in 0..left.len().max(right.len()) {
                out.push(join(left.get(at).map_or("", |it| it), right.get(at).map_or("", |it| it)));
            }
        }
    }
    let [removed, added] = change.size();
    out.push(format!("\n{removed} lines removed, {added} added"));
    out.join("\n")
}

/// One line of source, wrapped to `room` columns, at a space where there is one.
fn cell(line: &Line<'_>, sign: char, ink: &Style, room: usize) -> Vec<String> {
    let letters: Vec<(char, bool)> = line
        .text
        .char_indices()
        .map(|(at, c)| {
            (if c.is_control() { ' ' } else { c }, line.marks.iter().any(|it| it.contains(&at)))
        })
        .collect();
    let (mut rest, mut pieces) = (&letters[..], Vec::new());
    while pieces.is_empty() || !rest.is_empty() {
        let mut used = 0;
        let fits = rest.iter().take_while(|(c, _)| {
            used += measure_text_width(c.encode_utf8(&mut [0; 4]));
            used <= room
        });
        let mut end = fits.count();
        if end < rest.len() {
            end = (end / 2..end).rfind(|&at| rest[at].0 == ' ').map_or(end, |at| at + 1);
        }
        let number = if pieces.is_empty() { line.number.to_string() } else { String::new() };
        let mut piece = format!("{} {} ", style(format!("{number:>3}")).dim(), ink.apply_to(sign));
        for run in rest[..end].chunk_by(|a, b| a.1 == b.1) {
            let ink = if run[0].1 { ink.clone().reverse() } else { ink.clone() };
            piece += &ink.apply_to(run.iter().map(|it| it.0).collect::<String>()).to_string();
        }
        pieces.push(piece);
        rest = &rest[end..];
    }
    pieces
}
