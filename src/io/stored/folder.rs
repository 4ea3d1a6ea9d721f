//! A folder of binary files and a manifest that lists them.
//!
//! A file's name holds its checksum, so new files never replace old ones that differ. Renaming the
//! manifest into place is the one step that turns the old contents into the new.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::envelope::{Contents, damaged, has_magic, seal, seal_text, unseal, unseal_text};
use crate::comm::{Comm, codec};
use crate::error::{Error, Result, bad_input};
use crate::io::text::{read_text, write_atomic};

#[derive(Clone, Copy)]
pub struct Folder<'a> {
    path: &'a Path,
    manifest: &'static str,
    /// How the binary files' names start.
    stem: &'static str,
    /// The command that writes such a folder, for messages.
    writer: &'static str,
}

/// How much of one file falls to a rank: from `from` to `to` out of `whole` shares.
#[derive(Clone, Copy, Debug)]
pub struct Portion {
    from: usize,
    to: usize,
    whole: usize,
}

impl Portion {
    pub fn of(self, len: usize) -> Range<usize> {
        len * self.from / self.whole..len * self.to / self.whole
    }
}

/// With the files laid end to end and cut into equal lengths, the files in this rank's length.
fn portions(rank: usize, ranks: usize, files: usize) -> impl Iterator<Item = (usize, Portion)> {
    let (start, end) = (rank * files, (rank + 1) * files);
    (start / ranks..end.div_ceil(ranks)).map(move |file| {
        let portion = Portion {
            from: start.saturating_sub(file * ranks),
            to: ranks.min(end - file * ranks),
            whole: ranks,
        };
        (file, portion)
    })
}

impl<'a> Folder<'a> {
    pub fn partition(path: &'a Path) -> Self {
        Self {
            path,
            manifest: "manifest.toml",
            stem: "part",
            writer: "`saddlery partition`",
        }
    }

    pub fn checkpoint(path: &'a Path) -> Self {
        Self {
            path,
            manifest: "checkpoint.toml",
            stem: "state",
            writer: "--checkpoint",
        }
    }

    pub fn manifest_path(&self) -> PathBuf {
        self.path.join(self.manifest)
    }

    /// Refuses to write where another program's file has the manifest's name.
    pub fn check_replaceable(&self) -> Result<()> {
        let path = self.manifest_path();
        match fs::read(&path) {
            Ok(bytes) if !bytes.is_empty() && !has_magic(&bytes) => Err(bad_input!(
                "{}: {} would overwrite this file, which it did not write; choose another folder",
                path.display(),
                self.writer
            )),
            _ => Ok(()),
        }
    }

    /// Whether `file` is part of a partition or a checkpoint in `folder`.
    pub fn is_stored_in(folder: &'a Path, file: &Path) -> bool {
        let name = file.strip_prefix(folder).ok().and_then(Path::to_str);
        let has =
            |kind: &Self| name.is_some_and(|name| name == kind.manifest || kind.is_file_name(name));
        [Self::partition(folder), Self::checkpoint(folder)]
            .iter()
            .any(has)
    }

    fn file_name(&self, index: usize, checksum: u32) -> String {
        format!("{}-{index}-{checksum:08x}.bin", self.stem)
    }

    /// Whether [`Folder::file_name`] can give this name.
    fn is_file_name(&self, name: &str) -> bool {
        let numbers = || {
            let mut words = name.strip_suffix(".bin")?.split('-').skip(1);
            let index = words.next()?.parse().ok()?;
            Some((index, u32::from_str_radix(words.next()?, 16).ok()?))
        };
        numbers().is_some_and(|(index, checksum)| self.file_name(index, checksum) == name)
    }

    /// Collective. Writes each rank's numbered files and then the manifest, which `describe` makes
    /// from all their names. After a failure the folder holds what it held before.
    pub fn write<T: Contents, M: Serialize>(
        &self,
        comm: &Comm,
        mut own: impl Iterator<Item = (usize, T)>,
        describe: impl FnOnce(Vec<String>) -> M,
    ) -> Result<()> {
        let mut checksums = Vec::new();
        let mut created = Vec::new();
        let written = own.try_for_each(|(index, contents)| {
            let (bytes, checksum) = seal(&contents);
            let path = self.path.join(self.file_name(index, checksum));
            if !path.exists() {
                created.push(path.clone());
            }
            checksums.push((0, [index, checksum as usize]));
            self.write_durably(&path, &bytes)
        });
        let committed = comm.agree(written).and_then(|()| {
            let mut all = comm.route(checksums);
            all.sort_unstable();
            let name = |&[index, checksum]: &[usize; 2]| self.file_name(index, checksum as u32);
            let commit = || {
                let names: Vec<String> = all.iter().map(name).collect();
                let text = seal_text(&describe(names.clone()));
                self.write_durably(&self.manifest_path(), text.as_bytes())?;
                self.remove_all_but(names.into_iter().collect());
                Ok(())
            };
            comm.on_root(commit).map(drop)
        });
        committed.inspect_err(|_| created.iter().for_each(|path| discard(path)))
    }

    fn write_durably(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        write_atomic(path, |file| file.write_all(bytes))?;
        // Not every file system can flush a folder.
        let _ = File::open(self.path).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Removes the files of earlier writes, and those that a killed one left half written.
    fn remove_all_but(&self, current: HashSet<String>) {
        for entry in fs::read_dir(self.path).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let unfinished = name
                .strip_suffix(".partial")
                .and_then(|name| name.rsplit_once('.'));
            let is_stale = match unfinished {
                Some((name, _)) => name == self.manifest || self.is_file_name(name),
                None => self.is_file_name(&name) && !current.contains(&name),
            };
            if is_stale {
                discard(&entry.path());
            }
        }
    }

    /// Collective. Rank 0 reads the manifest for all.
    pub fn read_manifest<M: DeserializeOwned>(&self, comm: &Comm) -> Result<M> {
        let path = self.manifest_path();
        let read = || match path.try_exists() {
            Ok(true) => read_text(&path),
            _ => Err(bad_input!(
                "{}: there is no such file; name a folder that {} wrote",
                path.display(),
                self.writer
            )),
        };
        let text = comm.on_root(read)?;
        unseal_text(&comm.broadcast(0, text)).map_err(|error| error.within(path.display()))
    }

    /// Collective. Reads only those of the manifest's `files` of which this rank has a portion.
    /// `take` gets each in order, and may object to it.
    pub fn read_share<T: Contents>(
        &self,
        comm: &Comm,
        files: &[String],
        mut take: impl FnMut(T, Portion) -> Result<(), &'static str>,
    ) -> Result<()> {
        if files.is_empty() || !files.iter().all(|name| self.is_file_name(name)) {
            return Err(self.inconsistent("its list of files is not valid"));
        }
        let mut read = |index: usize, portion| {
            let bytes = fs::read(self.path.join(&files[index])).map_err(unreadable)?;
            let (contents, checksum) = unseal(&bytes)?;
            drop(bytes);
            if self.file_name(index, checksum) != files[index] {
                return Err(damaged("it is not the file that the manifest lists"));
            }
            take(contents, portion).map_err(damaged)
        };
        let mut share = portions(comm.rank(), comm.size(), files.len());
        comm.agree(share.try_for_each(|(index, portion)| {
            read(index, portion)
                .map_err(|error| error.within(self.path.join(&files[index]).display()))
        }))
    }

    /// Collective. Refuses files that differ in what all must share. `shared` has the common part of
    /// each file that this rank has read.
    pub fn check_alike(&self, comm: &Comm, shared: &[impl Serialize]) -> Result<()> {
        let encoded: Vec<_> = shared.iter().map(codec::encode).collect();
        let first = comm.broadcast(0, encoded.first().cloned());
        if comm.any(encoded.iter().any(|bytes| *bytes != first)) {
            return Err(self.inconsistent("its files are not parts of one whole"));
        }
        Ok(())
    }

    /// Refuses files that have another number of cells or rows than the manifest gives.
    pub fn check_count(&self, found: u64, listed: u64) -> Result<()> {
        if found != listed || found == 0 {
            return Err(self.inconsistent(&format!(
                "its sizes add up to {listed}, but its files hold {found}"
            )));
        }
        Ok(())
    }

    fn inconsistent(&self, how: &str) -> Error {
        damaged(how).within(self.manifest_path().display())
    }
}

fn unreadable(error: std::io::Error) -> Error {
    match error.kind() {
        ErrorKind::NotFound => {
            bad_input!("this file is missing; copy the whole folder to where every host can see it")
        }
        _ => bad_input!("cannot be read: {error}"),
    }
}

/// Tries to remove a file. No manifest lists it, so it does no harm if it stays.
fn discard(path: &Path) {
    let _ = fs::remove_file(path);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ranks_take_every_item_once_and_in_order() {
        for (ranks, files) in (1..14).flat_map(|ranks| (1..14).map(move |files| (ranks, files))) {
            let len = |file: usize| file * 7 % 10;
            let items = |(file, portion): (usize, Portion)| {
                portion.of(len(file)).map(move |item| (file, item))
            };
            let taken = (0..ranks).flat_map(|rank| portions(rank, ranks, files).flat_map(items));
            let all = (0..files).flat_map(|file| (0..len(file)).map(move |item| (file, item)));
            assert!(taken.eq(all), "{files} files on {ranks} ranks");
            assert!((0..ranks).all(|rank| {
                (1..=files.div_ceil(ranks) + 1).contains(&portions(rank, ranks, files).count())
            }));
        }
    }
}
