//! What all readers and writers share: compression, encodings and atomic writes.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, bad_input};
use crate::memory;

/// What bytes 0x80 to 0x9F mean in Windows-1252, which elsewhere equals Latin-1.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Reads a file that may be text or binary: undoes gzip, drops a byte-order mark and turns UTF-16
/// into UTF-8. Other bytes are left alone. The error names the file.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |error: io::Error| match error.kind() {
        ErrorKind::NotFound if path.to_string_lossy().contains(char::is_control) => bad_input!(
            "there is no such file; within double quotes, \\t or \\n is one character, so write paths with / or inside 'single quotes'"
        ),
        ErrorKind::NotFound => bad_input!("there is no such file; check the path"),
        ErrorKind::IsADirectory => bad_input!("this is a folder; name a file"),
        _ => bad_input!("cannot be read: {error}"),
    };
    let room = room();
    let read = || {
        check_fits(fs::metadata(path).map_err(unreadable)?.len(), room)?;
        unpack(fs::read(path).map_err(unreadable)?, room)
    };
    read().map_err(|error| error.within(path.display()))
}

/// Reads a text file in any of the encodings of [`read_bytes`] and [`decode`].
pub fn read_text(path: &Path) -> Result<String> {
    Ok(into_text(path, read_bytes(path)?))
}

/// The text of the `bytes` that were read from a file.
pub fn into_text(path: &Path, bytes: Vec<u8>) -> String {
    let text = String::from_utf8(bytes).unwrap_or_else(|error| {
        log::warn!(
            "{} is not UTF-8; reading it as Windows-1252",
            path.display()
        );
        decode(error.as_bytes())
    });
    // Old Macs end a line with a carriage return alone.
    if text.contains('\n') {
        text
    } else {
        text.replace('\r', "\n")
    }
}

/// Text from UTF-8 or, failing that, from Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    let legacy = |&byte: &u8| match byte {
        0x80..0xA0 => WINDOWS_1252
            .chars()
            .nth(usize::from(byte - 0x80))
            .unwrap_or('?'),
        _ => char::from(byte),
    };
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(legacy).collect(), str::to_owned)
}

/// The most bytes of a file, since what is made of them needs at least as much room again.
pub fn room() -> u64 {
    memory::of_process().map_or(u64::MAX, |bytes| bytes as u64 / 2)
}

pub fn check_fits(len: u64, room: u64) -> Result<()> {
    if len > room {
        return Err(bad_input!(
            "this holds more than {:.1} GB, which is half the memory that a rank can have; \
             split it with `saddlery partition` on a machine with more",
            room as f64 / 1e9
        ));
    }
    Ok(())
}

/// The contents of a file, which may be at most `room` bytes long.
pub fn unpack(mut bytes: Vec<u8>, room: u64) -> Result<Vec<u8>> {
    if bytes.starts_with(&[0x1F, 0x8B]) {
        let mut plain = Vec::new();
        let decoder = flate2::read::MultiGzDecoder::new(&bytes[..]);
        let len = match decoder.take(room.saturating_add(1)).read_to_end(&mut plain) {
            Ok(len) => len as u64,
            Err(error) if error.kind() == ErrorKind::OutOfMemory => u64::MAX,
            Err(error) => {
                return Err(bad_input!(
                    "the gzip data is truncated or damaged ({error}); copy the file again"
                ));
            }
        };
        check_fits(len, room)?;
        bytes = plain;
    }
    match bytes[..] {
        [0xEF, 0xBB, 0xBF, ..] => {
            bytes.drain(..3);
            Ok(bytes)
        }
        [0xFF, 0xFE, ..] | [1..=127, 0, 1..=127, 0, ..] => from_utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=127, 0, 1..=127, ..] => from_utf16(&bytes, u16::from_be_bytes),
        _ => Ok(bytes),
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>> {
    let (pairs, odd) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    match text {
        Ok(text) if odd.is_empty() && !text.contains('\0') => {
            Ok(text.trim_start_matches('\u{FEFF}').into())
        }
        _ => Err(bad_input!(
            "this starts like UTF-16 but is not; save it as UTF-8"
        )),
    }
}

/// Indented JSON that ends in a newline. NaN and infinity become `null`.
pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value)
        .unwrap_or_else(|error| unreachable!("keys and paths are text: {error}"))
        + "\n"
}

/// Writes a file beside `path` and renames it, so that `path` is never half written. A device or
/// a pipe is written in place. The error names the file.
pub fn write_atomic(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    Staged::write(path, write)?.commit()
}

/// A file that is safely stored beside its place. It is removed unless it is committed.
pub struct Staged {
    path: PathBuf,
    /// The file as written, and the name that it is to take.
    renaming: Option<[PathBuf; 2]>,
}

impl Staged {
    pub fn write(
        path: &Path,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<Self> {
        let is_special = fs::metadata(path).is_ok_and(|found| !found.is_file());
        let renaming = (!is_special).then(|| {
            // Renaming over a link would replace the link and not the file that it points to.
            let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
            let mut partial = target.clone().into_os_string();
            partial.push(format!(".{}.partial", std::process::id()));
            [partial.into(), target]
        });
        let staged = Self {
            path: path.to_owned(),
            renaming,
        };
        let fill = |place: &Path| {
            let mut file = BufWriter::with_capacity(1 << 16, File::create(place)?);
            write(&mut file)?;
            store(file.into_inner()?)
        };
        fill(
            staged
                .renaming
                .as_ref()
                .map_or(path, |[partial, _]| partial),
        )
        .map_err(|error| unwritable(path, error))?;
        Ok(staged)
    }

    pub fn commit(mut self) -> Result<()> {
        if let Some([partial, target]) = &self.renaming {
            fs::rename(partial, target).map_err(|error| unwritable(&self.path, error))?;
        }
        self.renaming = None;
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some([partial, _]) = &self.renaming {
            // The error that led here is the one to report.
            let _ = fs::remove_file(partial);
        }
    }
}

/// Waits until a file is on the disk, and closes it. A network file system may tell of a full
/// disk or a quota at no earlier step.
pub fn store(file: File) -> io::Result<()> {
    match file.sync_all() {
        // Pipes, devices and some file systems have nothing to wait for.
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::InvalidInput | ErrorKind::Unsupported
            ) => {}
        synced => synced?,
    }
    close(file)
}

/// Closes a file. Dropping it would ignore the error.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

pub fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::System(format!("{}: cannot be written: {error}", path.display()))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn encodings_and_gzip_give_the_same_text() {
        let folder = tempfile::tempdir().unwrap();
        let text = "on = \"entrée €\"\n";
        let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}{text}")
                .encode_utf16()
                .flat_map(bytes)
                .collect()
        };
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(text.as_bytes()).unwrap();
        let gzip = gzip.finish().unwrap();
        let refusal = |bytes: &[u8], room| unpack(bytes.to_vec(), room).unwrap_err().to_string();
        assert!(refusal(&gzip[..gzip.len() - 9], 100).contains("truncated"));
        assert!(refusal(&gzip, 10).contains("half the memory"));
        for bytes in [
            format!("\u{FEFF}{text}").into_bytes(),
            utf16("\u{FEFF}", u16::to_le_bytes),
            utf16("\u{FEFF}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            b"on = \"entr\xE9e \x80\"\n".to_vec(),
            text.replace('\n', "\r").into_bytes(),
            gzip,
        ] {
            let path = folder.path().join("file");
            fs::write(&path, bytes).unwrap();
            assert_eq!(read_text(&path).unwrap(), text);
        }
    }

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("report.json");
        write_atomic(&path, |file| file.write_all(b"old")).unwrap();
        let error = write_atomic(&path, |_| Err(ErrorKind::StorageFull.into())).unwrap_err();
        assert!(error.to_string().contains("report.json"));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
