//! How a call ended, and the guard that keeps a panic from reaching the caller.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use saddlery::{Error, SolveError};

/// How a call ended. The numbers are the program's exit statuses; saddlery_message says more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub enum Status {
    /// It did what was asked.
    SaddleryOk = 0,
    /// The machine or the library is at fault. After a fault of the library, which may be on one
    /// rank alone, the solver can only be destroyed.
    SaddleryFailure = 1,
    /// An argument is at fault, and nothing has changed.
    SaddleryBadInput = 2,
    /// The solve ended above its tolerance. The last iterate and the report are there.
    SaddleryNotConverged = 3,
}

pub struct Fault(pub Status, pub String);

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(message) => Self(Status::SaddleryBadInput, message),
            other => Self(Status::SaddleryFailure, other.to_string()),
        }
    }
}

impl From<SolveError> for Fault {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Failed(error) => error.into(),
            other => Self(Status::SaddleryNotConverged, other.to_string()),
        }
    }
}

pub fn input(message: impl Into<String>) -> Error {
    Error::Input(message.into())
}

thread_local!(static MESSAGE: RefCell<CString> = RefCell::default());

pub fn message() -> *const c_char {
    MESSAGE
        .try_with(|message| message.borrow().as_ptr())
        .unwrap_or(c"".as_ptr())
}

pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Does `work`, and keeps the message of its failure or panic.
pub fn guarded(work: impl FnOnce() -> Result<(), Fault>) -> Status {
    let Fault(status, text) = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result
            .err()
            .unwrap_or(Fault(Status::SaddleryOk, String::new())),
        Err(panic) => {
            let owned = panic.downcast_ref::<String>().map(String::as_str);
            let why = owned
                .or(panic.downcast_ref::<&str>().copied())
                .unwrap_or("a panic");
            Fault(
                Status::SaddleryFailure,
                format!("a fault in Saddlery, which should be reported: {why}"),
            )
        }
    };
    // While a thread ends its message may be gone already.
    let _ = MESSAGE.try_with(|message| message.replace(c_text(&text)));
    status
}
