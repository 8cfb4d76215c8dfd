//! Cuts a line of Rust or WGSL into pieces that each have one colour.

use rustc_lexer::{LiteralKind, TokenKind};

use super::rows::Line;

const KEYWORDS: &str = "as break const continue crate dyn else enum false fn for if impl in let \
                        loop match mod move mut pub ref return self Self static struct super \
                        trait true type unsafe use var where while";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Plain,
    Comment,
    Keyword,
    Literal,
    Type,
}

pub struct Piece<'a> {
    pub text: &'a str,
    pub kind: Kind,
    /// Whether it differs from the line opposite.
    pub is_marked: bool,
}

/// The whole line, in order.
pub fn pieces<'a>(line: &Line<'a>) -> Vec<Piece<'a>> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    for token in rustc_lexer::tokenize(line.text) {
        let end = start + token.len;
        let text = &line.text[start..end];
        let kind = match token.kind {
            TokenKind::LineComment | TokenKind::BlockComment { .. } => Kind::Comment,
            // The end of a string that began on an earlier line.
            TokenKind::Literal { kind: LiteralKind::Str { terminated: false }, .. } => Kind::Plain,
            TokenKind::Literal { .. } => Kind::Literal,
            TokenKind::Ident if KEYWORDS.split(' ').any(|it| it == text) => Kind::Keyword,
            TokenKind::Ident if text.starts_with(char::is_uppercase) => Kind::Type,
            _ => Kind::Plain,
        };
        // A mark may begin or end inside a token, as it does in a comment.
        let edges = line.marks.iter().flat_map(|it| [it.start, it.end]);
        let inner = edges.filter(|&at| start < at && at < end);
        let cuts: Vec<_> = [start].into_iter().chain(inner).chain([end]).collect();
        pieces.extend(cuts.windows(2).map(|cut| Piece {
            text: &line.text[cut[0]..cut[1]],
            kind,
            is_marked: line.marks.iter().any(|it| it.contains(&cut[0])),
        }));
        start = end;
    }
    pieces
}
