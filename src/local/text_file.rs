//! Reading a text file that a person saved.

use std::{fs::File, io::Read, path::Path};

use super::Error;

/// What is over `max_bytes` comes back cut off, and still over, for its parser to refuse.
pub fn read_text(path: &Path, max_bytes: usize) -> Result<String, Error> {
    let mut bytes = Vec::new();
    // Enough to be over the limit in any encoding.
    let read = File::open(path).and_then(|file| file.take(4 * max_bytes as u64).read_to_end(&mut bytes));
    read.map_err(|error| Error(format!("cannot read {}: {error}", path.display())))?;
    // Windows editors add a byte order mark, and PowerShell saves UTF-16.
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    if malformed && text.len() <= max_bytes {
        let line = text.split('\u{fffd}').next().unwrap_or_default().matches('\n').count() + 1;
        return Err(Error::at(path.display(), format!("line {line}: this is not UTF-8; save the file as UTF-8")));
    }
    Ok(text.into_owned())
}
