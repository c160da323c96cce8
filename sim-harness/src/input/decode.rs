//! From a path to text: the size limit, gzip, binary formats, encodings and line ends.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::bufread::MultiGzDecoder;

use super::error::Cause;
use super::{MAX_FILE_BYTES, MAX_UNPACKED_BYTES, STANDARD_INPUT};

/// How much of a file is enough to tell its format and encoding.
const HEAD_BYTES: usize = 4096;

const GZIP: &[u8] = b"\x1f\x8b";

const UNPACK: &str = "decompress it first";
const EXPORT: &str = "save it as CSV";
const RECODE: &str = "save it as UTF-8";

/// The first bytes, the name and the remedy of formats that are mistaken for text.
const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (GZIP, "compressed with gzip twice", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"\xfd7zXZ\0", "compressed with xz", UNPACK),
    (b"BZh91AY", "compressed with bzip2", UNPACK),
    (b"PK\x03\x04", "a spreadsheet (xlsx, ods) or a zip archive", EXPORT),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook (xls)", EXPORT),
    (b"PAR1\x15", "a Parquet file", EXPORT),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"\xff\xfe\0\0", "encoded as UTF-32", RECODE),
    (b"\0\0\xfe\xff", "encoded as UTF-32", RECODE),
];

const BINARY: Cause = Cause::Format { format: "a binary file", remedy: "only text can be read" };

/// Reads a file, which may be a pipe, as text with `\n` line ends. The text is not blank.
pub(super) fn read(path: &Path) -> Result<String, Cause> {
    let mut bytes =
        if path == Path::new(STANDARD_INPUT) { read_standard_input()? } else { read_file(path)? };
    if bytes.starts_with(GZIP) {
        bytes = unpack(&bytes, MAX_UNPACKED_BYTES)?;
    }
    let text = tidy(decode(bytes)?);
    if text.trim().is_empty() {
        Err(Cause::Empty)
    } else if text.bytes().any(is_binary) {
        Err(BINARY)
    } else {
        Ok(text)
    }
}

fn read_file(path: &Path) -> Result<Vec<u8>, Cause> {
    let metadata = fs::metadata(path)?;
    if metadata.is_dir() {
        return Err(Cause::Directory);
    }
    if metadata.len() > MAX_FILE_BYTES {
        return Err(Cause::TooLarge);
    }
    read_at_most(File::open(path)?, MAX_FILE_BYTES)
}

fn read_standard_input() -> Result<Vec<u8>, Cause> {
    static IS_SPENT: AtomicBool = AtomicBool::new(false);
    if IS_SPENT.swap(true, Ordering::Relaxed) {
        return Err(Cause::ReadTwice);
    }
    read_at_most(io::stdin().lock(), MAX_FILE_BYTES)
}

/// The size is measured first with nothing kept, so a small file cannot fill the memory.
pub(super) fn unpack(packed: &[u8], limit: u64) -> Result<Vec<u8>, Cause> {
    let measured = io::copy(&mut MultiGzDecoder::new(packed).take(limit + 1), &mut io::sink());
    let size = measured.map_err(Cause::Gzip)?;
    if size > limit {
        return Err(Cause::UnpacksTooLarge);
    }
    let mut bytes = Vec::with_capacity(size as usize);
    MultiGzDecoder::new(packed).read_to_end(&mut bytes).map_err(Cause::Gzip)?;
    Ok(bytes)
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::NotFound { Self::Missing } else { Self::Io(error) }
    }
}

/// A pipe states no size, so the limit is enforced again while reading.
pub(super) fn read_at_most(source: impl Read, limit: u64) -> Result<Vec<u8>, Cause> {
    let mut bytes = Vec::new();
    let mut source = source.take(limit + 1);
    // An endless device must not be read to the limit to find that it is no text.
    source.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut bytes)?;
    if bytes.len() == HEAD_BYTES && bytes.iter().all(|&byte| byte == 0) {
        return Err(BINARY);
    }
    source.read_to_end(&mut bytes)?;
    if source.limit() == 0 { Err(Cause::TooLarge) } else { Ok(bytes) }
}

fn decode(bytes: Vec<u8>) -> Result<String, Cause> {
    let signature = SIGNATURES.iter().find(|(start, ..)| bytes.starts_with(start));
    if let Some(&(_, format, remedy)) = signature {
        return Err(Cause::Format { format, remedy });
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    if let Some(encoding) = marked.or_else(|| unmarked_utf16(&bytes)) {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        return text.map(String::from).ok_or(Cause::Malformed(encoding.name()));
    }
    // Digits and separators are the same in every legacy code page, so a wrong guess here can
    // garble a name but never a value.
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| {
        WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
    }))
}

/// Our files are mostly ASCII, which in UTF-16 has a zero for every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let mostly_zero = |high: usize| {
        let ascii = head.chunks_exact(2).filter(|unit| unit[high] == 0 && unit[1 - high] != 0);
        ascii.count() > head.len() / 4
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find_map(|(high, encoding)| mostly_zero(high).then_some(encoding))
}

/// Removes the byte-order mark and DOS's end-of-file mark, and makes every line end `\n`.
fn tidy(mut text: String) -> String {
    text.truncate(text.trim_end_matches('\x1a').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    // `\r\r\n` is what Python's `csv` module writes to a text-mode file on Windows.
    for line_end in ["\r\r\n", "\r\n", "\r"] {
        if text.contains(line_end) {
            text = text.replace(line_end, "\n");
        }
    }
    text
}

/// Escape is let through, as it colours some logs.
fn is_binary(byte: u8) -> bool {
    byte < b' ' && !byte.is_ascii_whitespace() && byte != b'\x1b'
}
