//! A table as CSV, as terminal text and as HTML.

use comfy_table::{CellAlignment, ContentArrangement, LineStyle, TableStyle};
use maud::{Markup, html};

use super::{Table, printable};

const WIDTH_WITHOUT_TERMINAL: u16 = 120;

impl Table {
    /// The header and the rows. A cell that a spreadsheet would run gets a leading `'`.
    pub(crate) fn to_csv(&self) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in std::iter::once(&self.columns).chain(&self.rows) {
            writer.write_record(self.cells(row).map(defuse)).expect("rows are of one length");
        }
        let bytes = writer.into_inner().expect("writing to memory cannot fail");
        String::from_utf8(bytes).expect("every cell is UTF-8")
    }

    /// Aligned columns that fit the terminal, without colour or a final newline.
    pub(crate) fn to_terminal(&self) -> String {
        let terminal = terminal_size::terminal_size_of(std::io::stdout());
        self.to_text(terminal.map_or(WIDTH_WITHOUT_TERMINAL, |(width, _)| width.0))
    }

    fn to_text(&self, width: u16) -> String {
        let untabbed = |row| self.cells(row).map(|cell| cell.replace('\t', " "));
        let mut table = comfy_table::Table::new();
        table
            .load_style(TableStyle::new().header_separator(LineStyle::none().fill('-')))
            .set_content_arrangement(ContentArrangement::Dynamic)
            .set_width(width)
            .set_header(untabbed(&self.columns))
            .add_rows(self.rows.iter().map(|row| untabbed(row)));
        for (column, numeric) in table.column_iter_mut().zip(self.numeric_columns()) {
            if numeric {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        table.trim_fmt()
    }

    pub(super) fn to_html(&self) -> Markup {
        let numeric = self.numeric_columns();
        html! {
            table {
                thead { tr {
                    @for (name, numeric) in self.cells(&self.columns).zip(&numeric) {
                        th class=[numeric.then_some("n")] { (name) }
                    }
                } }
                tbody {
                    @for row in &self.rows { tr {
                        @for (cell, &numeric) in self.cells(row).zip(&numeric) {
                            td class=[class_of(&cell, numeric)] { (cell) }
                        }
                    } }
                }
            }
        }
    }

    fn width(&self) -> usize {
        self.rows.iter().map(Vec::len).fold(self.columns.len(), usize::max)
    }

    /// A row made printable, and padded to the table's width.
    fn cells(&self, row: &[String]) -> impl Iterator<Item = String> + use<> {
        let mut cells: Vec<_> = row.iter().map(|cell| printable(cell)).collect();
        cells.resize(self.width(), String::new());
        cells.into_iter()
    }

    /// A column is aligned as a whole, the way most of its cells would be.
    fn numeric_columns(&self) -> Vec<bool> {
        let is_numeric = |column: usize| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            let filled = cells.filter(|cell| cell.contains(char::is_alphanumeric));
            2 * filled.clone().filter(|cell| is_quantity(cell)).count() > filled.count()
        };
        (0..self.width()).map(is_numeric).collect()
    }
}

fn class_of(cell: &str, in_numeric_column: bool) -> Option<&'static str> {
    match cell {
        "holds" => Some("holds"),
        "does not hold" => Some("fails"),
        _ => in_numeric_column.then_some("n"),
    }
}

/// Whether a cell reads as figures with at most a short unit: `-3`, `50 ms`, `35 / 14 / 0.1`.
fn is_quantity(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['-', '−', '+', '±', '<', '>', '~', '.', ' ']);
    unsigned.starts_with(|c: char| c.is_ascii_digit())
        && unsigned.chars().filter(|c| c.is_alphabetic()).count() <= 3
}

/// Keeps a spreadsheet from taking a cell for a formula, and leaves signed numbers alone.
fn defuse(cell: String) -> String {
    let text = cell.trim();
    let is_number =
        text.trim_end_matches([' ', '%']).replace(',', "").parse().is_ok_and(f64::is_finite);
    let is_formula = text.starts_with(['=', '+', '-', '@']) && text != "-" && !is_number;
    if is_formula { format!("'{cell}") } else { cell }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(columns: &[&str], rows: &[&[&str]]) -> Table {
        let owned = |row: &[&str]| row.iter().map(ToString::to_string).collect();
        let rows = rows.iter().map(|row| owned(row)).collect();
        Table { name: "table".into(), columns: owned(columns), rows }
    }

    #[test]
    fn csv_quotes_separators_and_pads_short_rows() {
        let table = table(&["a", "b"], &[&["1,024", "say \"hi\"\nagain"], &["x"]]);
        assert_eq!(table.to_csv(), "a,b\n\"1,024\",\"say \"\"hi\"\"\nagain\"\nx,\n");
    }

    #[test]
    fn csv_defuses_formulas() {
        for cell in ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t=A1"] {
            assert_eq!(table(&[cell], &[&[cell]]).to_csv(), format!("'{cell}\n'{cell}\n"));
        }
    }

    #[test]
    fn csv_keeps_signed_numbers() {
        let table = table(&["-1.5", "+2", "-1e-3", "-4.5 %", "-"], &[]);
        assert_eq!(table.to_csv(), "-1.5,+2,-1e-3,-4.5 %,-\n");
    }

    #[test]
    fn numbers_align_right_and_words_left() {
        let table = table(&["policy", "delay"], &[&["max-cap", "5 ms"], &["2 choices", "120 ms"]]);
        let lines = [
            " policy      delay",
            "-------------------",
            " max-cap      5 ms",
            " 2 choices  120 ms",
        ];
        assert_eq!(table.to_text(80), lines.join("\n"));
    }

    #[test]
    fn terminal_text_wraps_to_the_width() {
        let text = table(&["claim", "n"], &[&[&"word ".repeat(30), "1"]]).to_text(40);
        assert!(text.lines().all(|line| line.len() <= 40), "{text}");
        assert_eq!(text.matches("word").count(), 30);
    }

    #[test]
    fn terminal_text_has_no_escape_sequences() {
        assert!(table(&["a"], &[&["\u{1b}[31mred"]]).to_terminal().contains("\u{fffd}[31mred"));
    }

    #[test]
    fn only_exact_verdicts_are_coloured() {
        let html = table(&[], &[&["holds", "does not hold", "holds up", "7"]]).to_html().0;
        let cells = concat!(
            r#"<td class="holds">holds</td><td class="fails">does not hold</td>"#,
            r#"<td>holds up</td><td class="n">7</td>"#
        );
        assert!(html.contains(cells), "{html}");
    }
}
