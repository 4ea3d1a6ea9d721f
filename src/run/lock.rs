//! Keeps two runs from saving in one folder, where each would remove the other's files.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::comm::Comm;
use crate::error::{Result, bad_input};

const NAME: &str = ".saddlery-lock";

/// Rank 0's hold on a folder. The system releases it however the process ends.
pub struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    /// Collective. Refuses a folder that another run holds.
    pub fn take(comm: &Comm, folder: &Path) -> Result<Option<Self>> {
        comm.on_root(|| match Self::try_take(folder.join(NAME)) {
            Ok(Some(lock)) => Ok(lock),
            Ok(None) => Err(bad_input!(
                "{}: another run is saving its checkpoints here; wait for it to end, or choose another folder",
                folder.display()
            )),
            Err(error) => Err(bad_input!(
                "{}: cannot be written: {error}; choose another place",
                folder.display()
            )),
        })
    }

    fn try_take(path: PathBuf) -> io::Result<Option<Self>> {
        loop {
            let file = File::options().append(true).create(true).open(&path)?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Ok(None),
                Err(TryLockError::Error(error)) => {
                    log::warn!(
                        "{}: this file system has no locks ({error}); see that no other run saves here",
                        path.display()
                    );
                    return Ok(Some(Self { path, _file: file }));
                }
            }
            // The last holder may have removed the file between the opening and the locking.
            let held = file.metadata()?.ino();
            if fs::metadata(&path).is_ok_and(|named| named.ino() == held) {
                return Ok(Some(Self { path, _file: file }));
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // A file that stays locks nothing.
        let _ = fs::remove_file(&self.path);
    }
}
