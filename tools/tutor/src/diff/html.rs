//! A diff for the site: both files in full, in syntax colours. `docs/site/diff.css` styles it.

use std::fmt::Write;

use pulldown_cmark_escape::{FmtWriter, escape_html};
use rustc_lexer::{LiteralKind, TokenKind};

use super::FileChange;
use super::rows::{Line, stretches};

const KEYWORDS: &str = "as const else enum false fn for if impl in let loop match mod mut pub ref return self \
                        Self static struct true unsafe use where while";

/// HTML with no blank line in it, so that Markdown takes it as one block.
pub fn side_by_side(change: &FileChange) -> String {
    let [old, new] = change.paths.each_ref().map(|it| escaped(it));
    let mut out = format!(
        "<div class=\"sbs\">\n<div class=\"sbs-row sbs-head\"><div>{old}</div><div>{new}</div></div>\n"
    );
    for stretch in stretches(change, 3) {
        if stretch.is_folded {
            let _ = writeln!(
                out,
                "<details><summary>{} lines are the same</summary>",
                stretch.rows.len()
            );
        }
        for row in &stretch.rows {
            let [left, right] = [0, 1].map(|side| match &row.sides[side] {
                None => "<div class=\"sbs-none\"></div>".to_owned(),
                Some(line) => {
                    let (class, sign) = if row.is_changed {
                        [("old", '-'), ("new", '+')][side]
                    } else {
                        ("same", ' ')
                    };
                    format!(
                        "<div class=\"sbs-{class}\"><b>{}{sign}</b><span>{}</span></div>",
                        line.number,
                        coloured(line)
                    )
                }
            });
            let _ = writeln!(out, "<div class=\"sbs-row\">{left}{right}</div>");
        }
        if stretch.is_folded {
            out += "</details>\n";
        }
    }
    out + "</div>\n"
}

fn coloured(line: &Line<'_>) -> String {
    let (mut out, mut start) = (String::new(), 0);
    for token in rustc_lexer::tokenize(line.text) {
        let end = start + token.len;
        let text = &line.text[start..end];
        let class = match token.kind {
            TokenKind::LineComment | TokenKind::BlockComment { .. } => "comment",
            TokenKind::Literal {
                kind: LiteralKind::Int { .. } | LiteralKind::Float { .. },
                ..
            } => "number",
            TokenKind::Literal { .. } => "string",
            TokenKind::Ident if KEYWORDS.split(' ').any(|it| it == text) => "keyword",
            TokenKind::Ident if text.starts_with(char::is_uppercase) => "type",
            _ => "",
        };
        // A mark may begin or end inside a token, as it does in a comment.
        let inner = line
            .marks
            .iter()
            .flat_map(|it| [it.start, it.end])
            .filter(|&at| start < at && at < end);
        let cuts: Vec<_> = [start].into_iter().chain(inner).chain([end]).collect();
        for cut in cuts.windows(2) {
            let mut piece = escaped(&line.text[cut[0]..cut[1]]);
            if !class.is_empty() {
                piece = format!("<span class=\"hl-{class}\">{piece}</span>");
            }
            if line.marks.iter().any(|it| it.contains(&cut[0])) {
                piece = format!("<mark>{piece}</mark>");
            }
            out += &piece;
        }
        start = end;
    }
    out.replace("</mark><mark>", "")
}

pub fn escaped(text: &str) -> String {
    let mut out = String::new();
    let _ = escape_html(FmtWriter(&mut out), &crate::printable(text));
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn source_stays_text() {
        let texts = ["let a = \"<b>\";\n".to_owned(), "let a = \"<script>\";\n".to_owned()];
        let html = side_by_side(&FileChange { paths: ["<i>".into(), "b".into()], texts });
        assert!(!html.contains("<script>") && !html.contains("<i>"), "{html}");
        assert!(html.contains("<mark><span class=\"hl-string\">script</span></mark>"), "{html}");
        assert!(html.contains("<span class=\"hl-keyword\">let</span>"), "{html}");
    }
}
