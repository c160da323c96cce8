//! A program that speaks the protocol, as a target of the laws.

use std::ffi::{OsStr, OsString};
use std::io;
use std::time::Duration;

use super::process::{Process, Silence};
use super::protocol::{Reply, Request, parse_greeting, parse_reply};
use crate::target::{Answer, Call, Fault, Method, Target};

/// Why a program could not be checked.
#[derive(Debug, thiserror::Error)]
pub(super) enum ProgramError {
    #[error("cannot start {program:?}: {cause}")]
    Start { program: OsString, cause: io::Error },
    #[error("the program {silence}\n  {awaited}")]
    Silent { silence: Silence, awaited: String },
    #[error("the program printed {line:?}\n  {awaited}\n  expected {expected}")]
    Nonsense { line: String, expected: String, awaited: String },
}

pub(super) struct Program {
    process: Process,
    methods: Vec<Method>,
    /// The line that made the instance, for an error to name.
    instance: String,
}

impl Program {
    pub(super) fn start(
        program: &OsStr,
        arguments: &[OsString],
        timeout: Duration,
    ) -> Result<Self, ProgramError> {
        let mut process = Process::start(program, arguments, timeout)
            .map_err(|cause| ProgramError::Start { program: program.into(), cause })?;
        let methods = read(&mut process, parse_greeting, || "where its first line was due".into())?;
        Ok(Self { process, methods, instance: String::new() })
    }
}

impl Target for Program {
    type Error = ProgramError;

    fn has(&self, method: Method) -> bool {
        self.methods.contains(&method)
    }

    fn run(
        &mut self,
        calls: &[Call<'_>],
        answers: &mut Vec<Answer>,
    ) -> Result<(), Fault<ProgramError>> {
        let requests: Vec<String> = calls.iter().map(|&call| Request(call).to_string()).collect();
        self.process.send(requests.join("\n") + "\n");

        // All the lines have gone, so even after a panic every reply must be read.
        let mut first_panic = None;
        for (place, (call, request)) in calls.iter().zip(&requests).enumerate() {
            let is_new = matches!(call, Call::New { .. });
            if is_new {
                self.instance.clone_from(request);
            }
            let awaited = || {
                let after = format!(", after `{}`", excerpt(&self.instance));
                format!("in reply to `{}`{}", excerpt(request), if is_new { "" } else { &after })
            };
            let parse = |line: &str| {
                if let Reply::Panic(message) = parse_reply(line, call, answers)? {
                    first_panic
                        .get_or_insert(Fault::Panic { call: place, message: message.into() });
                }
                Ok(())
            };
            read(&mut self.process, parse, awaited).map_err(Fault::Lost)?;
        }
        first_panic.map_or(Ok(()), Err)
    }
}

/// Parses the next line. `awaited` says, for an error, what that line was to be.
fn read<T>(
    process: &mut Process,
    parse: impl FnOnce(&str) -> Result<T, String>,
    awaited: impl Fn() -> String,
) -> Result<T, ProgramError> {
    let line = process
        .receive()
        .map_err(|silence| ProgramError::Silent { silence, awaited: awaited() })?;
    parse(&line).map_err(|expected| ProgramError::Nonsense {
        line: excerpt(&line),
        expected,
        awaited: awaited(),
    })
}

/// As much of a line as fits in a message.
fn excerpt(line: &str) -> String {
    const LONGEST: usize = 100;
    let line = line.trim_end();
    line.char_indices().nth(LONGEST).map_or(line.into(), |(end, _)| format!("{}…", &line[..end]))
}
