//! The ways in which a run ends early.

use std::path::Path;

use crate::calibration::UpdateError;
use crate::document::{Problem, Problems};
use crate::hardware::{Fault, FaultKind};

/// Why a run did not get to its end.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is invalid.
    #[error("{0}")]
    Invalid(Problems),
    /// An instrument or the disk failed.
    #[error("{0}")]
    Failed(String),
    /// The user stopped it.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// The exit status of the `runner` command.
    pub fn status(&self) -> u8 {
        match self {
            Error::Invalid(_) => 2,
            Error::Failed(_) => 3,
            Error::Interrupted => 130,
        }
    }

    /// For `map_err`: the disk failed at `path`.
    pub(crate) fn disk(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |error| Error::Failed(format!("cannot write {}: {error}", path.display()))
    }

    /// The message on one line.
    pub(crate) fn brief(&self) -> String {
        match self {
            Error::Invalid(problems) => {
                problems.0.iter().map(Problem::to_string).collect::<Vec<_>>().join("; ")
            }
            other => other.to_string(),
        }
    }
}

impl From<Problems> for Error {
    fn from(problems: Problems) -> Self {
        Error::Invalid(problems)
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Error::Invalid(problem.into())
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        if fault.kind == FaultKind::Interrupted {
            Error::Interrupted
        } else {
            Error::Failed(fault.to_string())
        }
    }
}

impl From<UpdateError> for Error {
    fn from(error: UpdateError) -> Self {
        match error {
            UpdateError::Refused(problems) => Error::Invalid(problems),
            UpdateError::Disk(path, error) => {
                Error::Failed(format!("cannot use {}: {error}", path.display()))
            }
        }
    }
}
