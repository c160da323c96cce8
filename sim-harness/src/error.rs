use crate::document::OutputError;
use crate::input::InputError;

/// Why the simulator could not do what it was asked. Its text names the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    bad_input: bool,
}

impl Error {
    /// The user can put it right.
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self { message: message.into(), bad_input: true }
    }

    /// The machine let us down.
    pub(crate) fn system(message: impl Into<String>) -> Self {
        Self { message: message.into(), bad_input: false }
    }

    /// Says where the error was met.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    pub(crate) fn is_bad_input(&self) -> bool {
        self.bad_input
    }
}

impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Self::input(error.to_string())
    }
}

impl From<OutputError> for Error {
    fn from(error: OutputError) -> Self {
        Self { message: error.to_string(), bad_input: error.is_refusal() }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input, with this message, unless the condition holds.
pub(crate) fn require(holds: bool, otherwise: impl Into<String>) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::input(otherwise)) }
}
