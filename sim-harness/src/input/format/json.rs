//! JSON lines: one object on each line. A field of an inner object is named `outer.inner`.

use std::borrow::Cow;

use serde_json::{Map, Value};

use crate::input::error::{Cause, Excerpt};

type Object = Map<String, Value>;

pub(super) fn is_record(line: &str) -> bool {
    serde_json::from_str::<Object>(line).is_ok()
}

/// The fields that any of the `lines` has, but for arrays.
pub(super) fn fields(lines: &[&str]) -> Vec<String> {
    let mut names = Vec::new();
    for object in lines.iter().filter_map(|line| serde_json::from_str(line).ok()) {
        visit(object, "", &mut |name, _| {
            if !names.iter().any(|known| known == name) {
                names.push(name.to_owned());
            }
        });
    }
    names
}

/// A field that the line lacks gives an empty cell.
pub(super) fn split(
    line: &str,
    fields: &[String],
    cells: &mut Vec<Cow<'_, str>>,
) -> Result<(), Cause> {
    // A file that was joined from several has a byte-order mark at each seam.
    let object = serde_json::from_str(line.trim_start_matches('\u{feff}'));
    cells.resize(fields.len(), Cow::Borrowed(""));
    visit(object.map_err(|_| Cause::JsonLine(Excerpt::of(line)))?, "", &mut |name, text| {
        if let Some(column) = fields.iter().position(|field| field == name) {
            cells[column] = text.into();
        }
    });
    Ok(())
}

fn visit(object: Object, prefix: &str, on_field: &mut impl FnMut(&str, String)) {
    for (key, value) in object {
        let name = if prefix.is_empty() { key } else { format!("{prefix}.{key}") };
        match value {
            Value::Object(inner) => visit(inner, &name, on_field),
            Value::Array(_) | Value::Null => {}
            Value::String(text) => on_field(&name, text),
            other => on_field(&name, other.to_string()),
        }
    }
}
