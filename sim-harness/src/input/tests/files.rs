use std::fs::File;
use std::io::{self, Write};

use flate2::{Compression, write::GzEncoder};

use super::read;
use crate::input::error::Cause;
use crate::input::{Hints, MAX_FILE_BYTES, Read, decode, text};

const TEXT: &str = "name = \"Zürich €\"\nrate = 5\n";

fn decoded(bytes: impl AsRef<[u8]>) -> Result<String, String> {
    let reader = |path: &_, _: &_| {
        text(path).map(|value| Read { value, note: String::new(), warnings: Vec::new() })
    };
    read(reader, bytes, &Hints::default()).map(|read| read.value)
}

#[test]
fn unicode_reads_alike_with_or_without_a_byte_order_mark() {
    for file in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
        assert_eq!(decoded(&file).unwrap(), TEXT);
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let utf16: Vec<u8> = file.encode_utf16().flat_map(to_bytes).collect();
            assert_eq!(decoded(utf16).unwrap(), TEXT);
        }
    }
}

#[test]
fn what_is_not_unicode_is_windows_1252() {
    assert_eq!(decoded(b"name = \"Z\xfcrich \x80\"\nrate = 5\n").unwrap(), TEXT);
}

#[test]
fn every_line_end_becomes_a_line_feed() {
    assert_eq!(decoded("a\r\nb\rc\r\r\nd\n\x1a").unwrap(), "a\nb\nc\nd\n");
}

#[test]
fn what_is_not_text_is_named() {
    let cases: [(&[u8], &str); 6] = [
        (b"", "f: is empty"),
        (b"\xef\xbb\xbf \r\n", "f: is empty"),
        (b"\x1f\x8b\x08\0", "f: is gzip that is damaged or cut short"),
        (b"PK\x03\x04", "f: is a spreadsheet (xlsx, ods) or a zip archive; save it as CSV"),
        (b"\x7fELF\x02\x01\0\0\0\0", "f: is a binary file; only text can be read"),
        (b"\xff\xfe1\x002", "f: is not valid UTF-16LE, although it starts that way"),
    ];
    for (bytes, start) in cases {
        let message = decoded(bytes).unwrap_err();
        assert!(message.starts_with(start), "{message}");
    }
}

#[test]
fn a_missing_file_and_a_directory_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let missing = folder.path().join("missing");
    for (path, cause) in
        [(&*missing, "no such file"), (folder.path(), "is a directory, not a file")]
    {
        assert_eq!(text(path).unwrap_err().to_string(), format!("{}: {cause}", path.display()));
    }
}

#[test]
fn a_file_over_the_limit_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sparse");
    File::create(&path).unwrap().set_len(MAX_FILE_BYTES + 1).unwrap();
    assert!(text(&path).unwrap_err().to_string().contains("larger than the limit of 4 GiB"));
}

#[test]
fn a_stream_is_read_up_to_the_limit_and_no_further() {
    assert_eq!(decode::read_at_most(&b"1234"[..], 4).unwrap(), b"1234");
    assert!(matches!(decode::read_at_most(io::repeat(b'1'), 4), Err(Cause::TooLarge)));
}

fn packed(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn gzip_is_read_whole_or_not_at_all() {
    let joined = [packed("a\r\n"), packed("b\n")].concat();
    assert_eq!(decoded(&joined).unwrap(), "a\nb\n");
    assert!(decoded(&joined[..joined.len() - 4]).unwrap_err().contains("cut short"));
    assert_eq!(decode::unpack(&joined, 5).unwrap().len(), 5);
    assert!(matches!(decode::unpack(&joined, 4), Err(Cause::UnpacksTooLarge)));
}
