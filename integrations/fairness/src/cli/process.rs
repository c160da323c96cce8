//! A child process that is spoken to in lines, and that can neither block us nor outlive us.

use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

/// In bytes. It is twenty times the longest right reply, and bounds a line without end.
const LONGEST_LINE: u64 = 1 << 20;
/// The lines that may wait to be read, which bounds output without end.
const BACKLOG: usize = 64;
/// How long a process has to exit by itself, once a pipe to it has closed.
const GRACE: Duration = Duration::from_millis(500);
/// How often to look whether it has.
const POLL: Duration = Duration::from_millis(5);

/// Why no line came.
#[derive(Debug, thiserror::Error)]
pub(super) enum Silence {
    #[error(
        "gave no line for {0:?}. Does it flush its output? If it is only slow, raise --timeout"
    )]
    Hung(Duration),
    #[error("ended early ({0})")]
    Exited(ExitStatus),
    #[error("closed its standard output")]
    Closed,
    #[error("printed a line of over {LONGEST_LINE} bytes")]
    Endless,
}

/// It is ended when this is dropped.
pub(super) struct Process {
    child: Child,
    /// `None` once its input is closed.
    input: Option<Sender<String>>,
    output: Receiver<Result<String, Silence>>,
    timeout: Duration,
}

impl Process {
    pub(super) fn start(
        program: &OsStr,
        arguments: &[OsString],
        timeout: Duration,
    ) -> io::Result<Self> {
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = family::spawn(&mut command)?;
        let (mut stdin, stdout) =
            child.stdin.take().zip(child.stdout.take()).expect("both are piped");

        // A pipe has no timeout, so each has a thread to block in. If a write fails, the missing
        // reply will tell why.
        let (input, texts) = mpsc::channel::<String>();
        thread::spawn(move || texts.iter().try_for_each(|text| stdin.write_all(text.as_bytes())));
        let (lines, output) = mpsc::sync_channel(BACKLOG);
        thread::spawn(move || read_lines(stdout, &lines));
        Ok(Self { child, input: Some(input), output, timeout })
    }

    pub(super) fn send(&self, text: String) {
        _ = self.input.as_ref().map(|input| input.send(text));
    }

    pub(super) fn receive(&mut self) -> Result<String, Silence> {
        self.output.recv_timeout(self.timeout).unwrap_or_else(|error| {
            Err(match (self.exit_status(), error) {
                (Some(status), _) => Silence::Exited(status),
                (None, RecvTimeoutError::Timeout) => Silence::Hung(self.timeout),
                (None, RecvTimeoutError::Disconnected) => Silence::Closed,
            })
        })
    }

    /// `None` if it is still running after a short wait.
    fn exit_status(&mut self) -> Option<ExitStatus> {
        let deadline = Instant::now() + GRACE;
        loop {
            match self.child.try_wait() {
                Ok(None) if Instant::now() < deadline => thread::sleep(POLL),
                status => return status.ok().flatten(),
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // The end of its input lets a sound program finish, and write out a profile or a log.
        self.input = None;
        self.exit_status();
        family::kill(&self.child);
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// Passes on lines until the pipe closes, or nobody listens.
fn read_lines(stdout: ChildStdout, lines: &SyncSender<Result<String, Silence>>) {
    let mut reader = BufReader::new(stdout);
    loop {
        let mut bytes = Vec::new();
        let line = match reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes) {
            Ok(0) | Err(_) => return,
            Ok(len) if len as u64 == LONGEST_LINE => Err(Silence::Endless),
            Ok(_) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
        };
        if lines.send(line).is_err() {
            return;
        }
    }
}

/// The child, and all that it starts: it may be only a script that runs the real program.
#[cfg(unix)]
mod family {
    use std::os::unix::process::CommandExt;
    use std::process::{Child, Command};
    use std::{io, thread};

    use rustix::process::{Pid, Signal, kill_process_group};
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;
    use signal_hook::low_level::emulate_default_handler;

    /// Starts it in a process group of its own. A terminal's signals do not reach that, so whatever
    /// ends us is made to end the group first.
    pub(super) fn spawn(command: &mut Command) -> io::Result<Child> {
        let mut signals = Signals::new([SIGHUP, SIGINT, SIGTERM])?;
        let child = command.process_group(0).spawn()?;
        let group = Pid::from_child(&child);
        thread::spawn(move || {
            for signal in signals.forever() {
                _ = kill_process_group(group, Signal::KILL);
                _ = emulate_default_handler(signal);
            }
        });
        Ok(child)
    }

    pub(super) fn kill(child: &Child) {
        // It fails if they have all gone already.
        _ = kill_process_group(Pid::from_child(child), Signal::KILL);
    }
}

/// Elsewhere, only the child itself is ended.
#[cfg(not(unix))]
mod family {
    use std::io;
    use std::process::{Child, Command};

    pub(super) fn spawn(command: &mut Command) -> io::Result<Child> {
        command.spawn()
    }

    pub(super) fn kill(_: &Child) {}
}
