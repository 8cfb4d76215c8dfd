//! Rectangles and text in logical pixels, gathered as quads. Nothing here allocates once made.

use std::convert::Infallible;
use std::fmt::{self, Write};

use embedded_graphics::mono_font::{MonoTextStyle, ascii::FONT_7X13};
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::{DrawTarget, Drawable, OriginDimensions, Pixel, Point, Size};
use embedded_graphics::text::{Baseline, Text};

pub(super) const LETTER_WIDTH: i32 = 7;
pub(super) const LETTER_HEIGHT: i32 = 13;
/// Quads past this many are dropped.
pub(super) const MOST_QUADS: usize = 1024;

/// Sixteen rows of eight pixels, the leftmost in the lowest bit. It repeats across a quad.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Pattern(pub [u8; 16]);

pub(super) const SOLID: Pattern = Pattern([0xff; 16]);
pub(super) const HATCH: Pattern =
    Pattern((0x0102_0408_1020_4080_u128 * ((1 << 64) + 1)).to_le_bytes());

/// `0xRRGGBB` in sRGB.
pub(super) type Colour = u32;

#[derive(Clone, Copy)]
pub(super) struct Quad {
    /// Left, top, right and bottom.
    pub edges: [i32; 4],
    pub colour: Colour,
    pub pattern: Pattern,
}

pub(super) struct Sheet {
    pub quads: Vec<Quad>,
    glyphs: [Pattern; 128],
    line: String,
}

impl Sheet {
    pub fn new() -> Self {
        let style = MonoTextStyle::new(&FONT_7X13, BinaryColor::On);
        let glyphs = std::array::from_fn(|code| {
            let (mut glyph, letter) = (Pattern::default(), char::from(code as u8).to_string());
            let Ok(_) =
                Text::with_baseline(&letter, Point::zero(), style, Baseline::Top).draw(&mut glyph);
            glyph
        });
        Self { quads: Vec::with_capacity(MOST_QUADS), glyphs, line: String::with_capacity(256) }
    }

    pub fn fill(&mut self, edges: [i32; 4], colour: Colour, pattern: Pattern) {
        if edges[0] < edges[2] && pattern != Pattern::default() && self.quads.len() < MOST_QUADS {
            self.quads.push(Quad { edges, colour, pattern });
        }
    }

    /// Moves all that has been drawn so far.
    pub fn move_up(&mut self, distance: i32) {
        for Quad { edges: [_, top, _, bottom], .. } in &mut self.quads {
            (*top, *bottom) = (*top - distance, *bottom - distance);
        }
    }

    /// How wide `text` would be.
    pub fn measure(&mut self, text: fmt::Arguments<'_>) -> i32 {
        self.line.clear();
        let _ = self.line.write_fmt(text);
        self.line.len() as i32 * LETTER_WIDTH
    }

    /// Writes `text` from its top left corner, and returns where it ends.
    pub fn text(&mut self, x: i32, y: i32, colour: Colour, text: fmt::Arguments<'_>) -> i32 {
        let end = x + self.measure(text);
        for (index, left) in (x..end).step_by(LETTER_WIDTH as usize).enumerate() {
            let glyph = self.glyphs[usize::from(self.line.as_bytes()[index] & 127)];
            self.fill([left, y, left + LETTER_WIDTH, y + LETTER_HEIGHT], colour, glyph);
        }
        end
    }

    /// Centres `text` in `edges` on a patch of `paper`, if it fits, and says whether it did.
    pub fn label(
        &mut self,
        edges: [i32; 4],
        ink: Colour,
        paper: Option<Colour>,
        text: fmt::Arguments<'_>,
    ) -> bool {
        let ([left, top, right, bottom], width) = (edges, self.measure(text));
        let (x, y) = ((left + right - width) / 2, (top + bottom - LETTER_HEIGHT) / 2);
        let fits = width + 2 <= right - left;
        if fits {
            paper.inspect(|&paper| {
                self.fill([x - 1, y, x + width + 1, y + LETTER_HEIGHT], paper, SOLID)
            });
            self.text(x, y, ink, text);
        }
        fits
    }
}

impl OriginDimensions for Pattern {
    fn size(&self) -> Size {
        Size::new(8, 16)
    }
}

impl DrawTarget for Pattern {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<BinaryColor>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        for Pixel(Point { x, y }, colour) in pixels {
            if colour.is_on() && (0..8).contains(&x) && (0..16).contains(&y) {
                self.0[y as usize] |= 1 << x;
            }
        }
        Ok(())
    }
}
