//! What can go wrong before or around a solve.

use serde::{Deserialize, Serialize};

/// A failure, with one message that says where it is, what is wrong and what to do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is at fault, and the user can mend it.
    #[error("{0}")]
    Input(String),
    /// The machine is at fault: a full disk, a library that failed.
    #[error("{0}")]
    System(String),
}

/// The result of a step that can fail with an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Puts the file or key that the message concerns in front of it.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            Self::System(message) => Self::System(format!("{place}: {message}")),
        }
    }
}

/// An [`Error::Input`] from a format string.
macro_rules! bad_input {
    ($($message:tt)*) => {
        $crate::error::Error::Input(format!($($message)*))
    };
}
pub(crate) use bad_input;
