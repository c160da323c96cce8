//! Text that fits. The reader's font is unknown, so widths are estimates on the generous side.

use maud::{Markup, html};

use super::path::Px;
use crate::document::printable;

#[derive(Debug, Clone, Copy)]
pub(super) struct Font {
    size: f64,
    bold: bool,
}

pub(super) const TITLE: Font = Font { size: 16.0, bold: true };
pub(super) const HEADING: Font = Font { size: 13.0, bold: true };
pub(super) const LABEL: Font = Font { size: 13.0, bold: false };
pub(super) const TICK: Font = Font { size: 12.0, bold: false };

impl Font {
    pub(super) fn line_height(self) -> f64 {
        self.size + 3.0
    }

    fn character_width(self) -> f64 {
        self.size * if self.bold { 0.68 } else { 0.6 }
    }

    pub(super) fn width(self, text: &str) -> f64 {
        textwrap::core::display_width(text) as f64 * self.character_width()
    }

    /// Breaks text at spaces and hyphens, and inside a word only if that alone is too wide.
    pub(super) fn wrap(self, text: &str, width: f64) -> Text {
        let columns = (width / self.character_width()) as usize;
        let text = printable(text);
        let lines = textwrap::wrap(&text, columns.max(1));
        Text {
            font: self,
            lines: lines.into_iter().filter(|l| !l.is_empty()).map(Into::into).collect(),
        }
    }

    pub(super) fn line(self, text: &str) -> Text {
        Text { font: self, lines: vec![printable(text)] }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Text {
    font: Font,
    lines: Vec<String>,
}

impl Text {
    pub(super) fn width(&self) -> f64 {
        self.lines.iter().map(|line| self.font.width(line)).fold(0.0, f64::max)
    }

    pub(super) fn height(&self) -> f64 {
        self.lines.len() as f64 * self.font.line_height()
    }

    /// Draws the lines downwards from `top`. The enclosing group says how they align on `x`.
    pub(super) fn draw(&self, x: f64, top: f64) -> Markup {
        let Font { size, bold } = self.font;
        html! {
            @for (index, line) in self.lines.iter().enumerate() {
                @let baseline = top + size + index as f64 * self.font.line_height();
                text x=(Px(x)) y=(Px(baseline)) font-size=(size)
                    font-weight=[bold.then_some("bold")]
                {
                    (line)
                }
            }
        }
    }

    /// Draws the text turned anticlockwise about `(x, y)`, which is halfway down its lines.
    pub(super) fn draw_turned(&self, x: f64, y: f64, degrees: f64) -> Markup {
        html! {
            g transform={ "translate(" (Px(x)) " " (Px(y)) ")rotate(" (-degrees) ")" } {
                (self.draw(0.0, -self.height() / 2.0))
            }
        }
    }
}

/// A count with commas between the thousands.
pub(super) fn grouped(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// A number as an axis shows it, without the noise that arithmetic leaves in its last digits.
pub(super) fn number(value: f64) -> String {
    let value: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    let size = value.abs();
    if size == 0.0 {
        "0".to_owned()
    } else if !(1e-5..1e10).contains(&size) {
        format!("{value:e}")
    } else if size.fract() == 0.0 {
        format!("{}{}", if value < 0.0 { "-" } else { "" }, grouped(size as u64))
    } else {
        value.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_free_of_noise() {
        assert_eq!(
            [0.1 + 0.2, -0.0, -1_002_000.0, 2e-7, 5e12].map(number),
            ["0.3", "0", "-1,002,000", "2e-7", "5e12"]
        );
    }

    #[test]
    fn long_names_break_at_hyphens() {
        let text = TICK.wrap("earliest-deadline-first", 70.0);
        assert_eq!(text.lines, ["earliest-", "deadline-", "first"]);
    }
}
