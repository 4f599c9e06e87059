//! A file's bytes without a byte order mark, out of UTF-16, and with every line ending in LF.

use std::io::{self, Cursor, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};

const CHUNK_BYTES: u64 = 32 * 1024;
const OTHER_FORMATS: [(&[u8], &str); 6] = [
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"SQLite format 3", "a SQLite database"),
    (b"PGDMP", "a pg_dump archive"),
    (b"\xff\xfe\0\0", "in UTF-32"),
];

pub struct Text {
    source: Box<dyn Read>,
    /// Only for UTF-16. Other bytes pass as they are, and each cell is decoded by itself.
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
    after_carriage_return: bool,
    /// The first line decides. Where lines end in LF, a CR by itself is part of a cell.
    lines_end_in_carriage_return: Option<bool>,
}

impl Text {
    pub fn open(mut source: Box<dyn Read>) -> io::Result<Self> {
        let mut start = Vec::new();
        (&mut source).take(16).read_to_end(&mut start)?;
        if let Some((_, what)) = OTHER_FORMATS.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(io::Error::other(format!("it is {what}; give the table as CSV, in UTF-8")));
        }
        let (encoding, mark) = Encoding::for_bom(&start).unwrap_or(match start.as_slice() {
            [_, 0, _, 0, ..] => (UTF_16LE, 0),
            [0, _, 0, _, ..] => (UTF_16BE, 0),
            _ => (UTF_8, 0),
        });
        Ok(Self {
            source: Box::new(Cursor::new(start.split_off(mark)).chain(source)),
            decoder: (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling()),
            ready: Cursor::default(),
            after_carriage_return: false,
            lines_end_in_carriage_return: None,
        })
    }

    /// Says whether there was any more to read.
    fn refill(&mut self) -> io::Result<bool> {
        let mut bytes = Vec::new();
        let more = (&mut self.source).take(CHUNK_BYTES).read_to_end(&mut bytes)? > 0;
        if let Some(decoder) = &mut self.decoder {
            // Two bytes of UTF-16 are at most three of UTF-8, and a few may be left over from the last chunk.
            let mut text = String::with_capacity(bytes.len() * 2 + 16);
            let _ = decoder.decode_to_string(&bytes, &mut text, false);
            bytes = text.into_bytes();
        }
        let mut ready = Vec::with_capacity(bytes.len() + 1);
        for byte in bytes {
            if std::mem::replace(&mut self.after_carriage_return, byte == b'\r') && byte != b'\n' {
                ready.push(if *self.lines_end_in_carriage_return.get_or_insert(true) { b'\n' } else { b'\r' });
            }
            if byte == b'\n' {
                self.lines_end_in_carriage_return.get_or_insert(false);
            }
            ready.extend((byte != b'\r').then_some(byte));
        }
        self.ready = Cursor::new(ready);
        Ok(more)
    }
}

impl Read for Text {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.ready.read(into)?;
            if count > 0 || into.is_empty() || !self.refill()? {
                return Ok(count);
            }
        }
    }
}
