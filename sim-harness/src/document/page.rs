//! A document as files: one self-contained page, and the files that it links to.

use std::collections::BTreeSet;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{Block, Document, plot, printable};

pub(super) const INDEX: &str = "index.html";

/// Well under any file system's limit, with room for a number.
const LONGEST_NAME: usize = 120;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct File {
    pub(super) name: String,
    pub(super) content: Vec<u8>,
}

/// Every file of the report, with the page last.
pub(super) fn files(document: &Document) -> Vec<File> {
    let mut page = Page { files: Vec::new(), taken: BTreeSet::from([INDEX.to_owned()]) };
    let content = page.render(document).into_string().into_bytes();
    page.files.push(File { name: INDEX.to_owned(), content });
    page.files
}

/// Whether a name stays inside its folder, is not hidden, and needs no escaping in a link.
pub(super) fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('.') && name.chars().all(is_portable)
}

fn is_portable(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.')
}

/// Collects the linked files while the page is rendered.
struct Page {
    files: Vec<File>,
    /// In lower case, because some file systems ignore case.
    taken: BTreeSet<String>,
}

impl Page {
    fn render(&mut self, document: &Document) -> Markup {
        // Attachments choose their names first: other programs look for them.
        let attachments: Vec<_> =
            document.attachments.iter().map(|file| self.link(&file.name, &file.content)).collect();
        let mut sections: Vec<_> = document
            .sections
            .iter()
            .map(|section| {
                let body = html! { @for block in &section.blocks { (self.block(block)) "\n" } };
                (printable(&section.title), body)
            })
            .collect();
        if !attachments.is_empty() {
            let list = html! { ul.files { @for link in attachments { li { (link) } } } };
            sections.push(("Files".to_owned(), list));
        }
        frame(document, &sections)
    }

    fn block(&mut self, block: &Block) -> Markup {
        match block {
            Block::Text(text) => html! {
                @for paragraph in printable(text).split("\n\n") { p { (paragraph) } }
            },
            Block::Code(code) => html! { pre { code { (printable(code)) } } },
            Block::Table(table) => {
                let link = self.link(&format!("{}.csv", table.name), &table.to_csv());
                captioned(&table.to_html(), &link)
            }
            Block::Figure(figure) => {
                let drawing = plot::draw(figure);
                let link = self.link(&format!("{}.svg", figure.name), &drawing.svg.0);
                captioned(&drawing.svg, &html! { (drawing.caption) " " (link) })
            }
        }
    }

    /// Adds a file to the report, and returns a link to it.
    fn link(&mut self, wanted: &str, content: &str) -> Markup {
        let name = self.claim(wanted);
        let link = html! { a href=(name) { (name) } };
        self.files.push(File { name, content: content.into() });
        link
    }

    /// The plain, unused name that is nearest to the wanted one.
    fn claim(&mut self, wanted: &str) -> String {
        let portable = wanted.replace(|c| !is_portable(c), "-");
        let (stem, extension) = portable.split_at(portable.rfind('.').unwrap_or(portable.len()));
        let stem = match stem.trim_start_matches(['.', '-']) {
            "" => "file",
            stem => &stem[..stem.len().min(LONGEST_NAME)],
        };
        std::iter::once(format!("{stem}{extension}"))
            .chain((2..).map(|number| format!("{stem}-{number}{extension}")))
            .find(|name| self.taken.insert(name.to_ascii_lowercase()))
            .expect("the numbers do not run out")
    }
}

fn captioned(content: &Markup, caption: &Markup) -> Markup {
    html! { figure { div.scroll { (content) } figcaption { (caption) } } }
}

fn frame(document: &Document, sections: &[(String, Markup)]) -> Markup {
    let title = printable(&document.title);
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { (title) }
                @if let Some(notice) = &document.notice { p.notice { (printable(notice)) } }
                nav aria-label="Contents" { ol {
                    @for (number, (title, _)) in (1..).zip(sections) {
                        li { a href={ "#section-" (number) } { (title) } }
                    }
                } }
                main {
                    @for (number, (title, body)) in (1..).zip(sections) {
                        section id={ "section-" (number) } { h2 { (number) ". " (title) } (body) }
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::document::{Attachment, Section, Table};

    fn document(text: &str, attachments: &[&str]) -> Document {
        let text = || text.to_owned();
        let table = Table { name: text(), columns: vec![text()], rows: vec![vec![text()]] };
        let blocks = vec![Block::Text(text()), Block::Code(text()), Block::Table(table)];
        let attach = |&name: &&str| Attachment { name: name.into(), content: text() };
        Document {
            title: text(),
            notice: Some(text()),
            sections: vec![Section { title: text(), blocks }],
            attachments: attachments.iter().map(attach).collect(),
        }
    }

    fn page(document: &Document) -> String {
        String::from_utf8(files(document).pop().unwrap().content).unwrap()
    }

    #[test]
    fn markup_in_any_field_stays_text() {
        let page = page(&document("<script>\"&\0", &["<script>"]));
        assert!(!page.contains("<script"));
        assert_eq!(page.matches("&lt;script&gt;&quot;&amp;\u{fffd}").count(), 9);
    }

    #[test]
    fn file_names_are_plain_and_distinct() {
        let wanted = ["../up.txt", ".hidden.txt", "INDEX.html", "load.csv", "a b", ""];
        let files = files(&document("load", &wanted));
        let names: Vec<_> = files.iter().map(|file| file.name.as_str()).collect();
        assert_eq!(
            names,
            [
                "up.txt",
                "hidden.txt",
                "INDEX-2.html",
                "load.csv",
                "a-b",
                "file",
                "load-2.csv",
                INDEX
            ]
        );
        assert!(names.into_iter().all(is_plain_name));
    }

    #[test]
    fn the_page_links_to_every_file_and_section() {
        let page = page(&document("load", &["scenario.toml"]));
        let links: Vec<_> =
            page.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
        assert_eq!(links, ["#section-1", "#section-2", "load.csv", "scenario.toml"]);
        assert!(page.contains(r#"<section id="section-2"><h2>2. Files</h2>"#));
    }
}
