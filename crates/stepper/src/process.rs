//! A command that cannot outlive this process.
//!
//! The command runs in the process group of a guard: a shell that reads a pipe from us. However we
//! end, the system closes that pipe, and the guard kills the group and the command's descendants.

use std::io::{self, PipeWriter, Write};
use std::path::Path;
use std::process::{Child, ChildStderr, ChildStdout, Command, ExitStatus, Stdio};

const SHELL: &str = "/bin/sh";

/// Its argument is a folder to remove. It reads the command's process id, and perhaps a line that
/// announces a gentle end. Its output is the command's input, which thus stays open until the
/// descendants are known: those in other groups could not be found once their parent has left.
const GUARD: &str = r#"trap '' HUP INT QUIT TERM
tree() {
  for pid; do
    echo "$pid"
    tree $(cat /proc/"$pid"/task/*/children || pgrep -P "$pid")
  done
}
read -r command
known=
if read -r line; then
  known=$(tree $command)
  exec >/dev/null
  read -r line
fi
kill -s KILL $(tree $command $known)
rm -rf -- "$1"
kill -s KILL 0"#;

/// Whether a variable may hold one of our tokens, or a key to the store.
fn is_secret(name: &str) -> bool {
    let name = name.to_ascii_uppercase();
    let is_ours = |name: &str| name == "URL" || name.ends_with("TOKEN") || name.ends_with("KEY");
    name.strip_prefix("PARAPOD_").is_some_and(is_ours)
        || ["AWS_", "AZURE_", "GOOGLE_"].iter().any(|prefix| name.starts_with(prefix))
}

/// A shell in the process group of `leader`, or at the head of a new one for 0.
#[cfg_attr(not(unix), allow(unused_variables))]
fn shell(script: &str, leader: u32) -> Command {
    let mut shell = Command::new(SHELL);
    shell.arg("-c").arg(script);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut shell, leader as i32);
    for (name, _) in std::env::vars_os() {
        if is_secret(&name.to_string_lossy()) {
            shell.env_remove(name);
        }
    }
    shell
}

/// Closing its input sets it off.
struct Guard(Child);

impl Guard {
    fn tell(&mut self, line: &str) -> io::Result<()> {
        self.0.stdin.as_mut().map_or(Ok(()), |pipe| pipe.write_all(format!("{line}\n").as_bytes()))
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        _ = self.0.wait();
    }
}

/// A running command. Dropping it kills the command with all that it has started.
pub(crate) struct Process {
    guard: Option<Guard>,
    command: Child,
    input: Option<PipeWriter>,
}

impl Process {
    /// Also gives the command's outputs. `folder` is removed when the command ends.
    pub fn start(command: &str, folder: &Path) -> io::Result<(Self, ChildStdout, ChildStderr)> {
        let (reader, input) = io::pipe()?;
        let mut guard = shell(GUARD, 0);
        guard.arg("parapod-guard").arg(folder).env("PATH", guard_path());
        let guard = guard.stdin(Stdio::piped()).stdout(input.try_clone()?).stderr(Stdio::null());
        let mut guard = Guard(guard.spawn().map_err(|cause| {
            io::Error::new(cause.kind(), format!("{SHELL} does not run: {cause}"))
        })?);

        let mut command = shell(command, guard.0.id());
        // These two would hold the answer back in a buffer.
        command.env("PYTHONUNBUFFERED", "1").env("GFORTRAN_UNBUFFERED_PRECONNECTED", "y");
        command.stdin(reader).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut command = command.spawn()?;
        let told = guard.tell(&command.id().to_string());
        let outputs = command.stdout.take().zip(command.stderr.take());
        let (standard, error) = outputs.expect("both outputs are piped");
        let process = Self { guard: Some(guard), command, input: Some(input) };
        told.map(|()| (process, standard, error))
    }

    /// A command that has closed its input never gets the line, which shows in its silence.
    pub fn send(&mut self, line: &[u8]) {
        if let Some(input) = &mut self.input {
            _ = input.write_all(line);
        }
    }

    /// Asks the command to exit.
    pub fn close_input(&mut self) {
        self.input = None;
        self.guard.iter_mut().for_each(|guard| _ = guard.tell("close"));
    }

    /// How the command ended, if it has.
    pub fn status(&mut self) -> Option<ExitStatus> {
        self.command.try_wait().ok().flatten()
    }

    pub fn kill(&mut self) {
        self.guard = None;
        // Someone may have killed the guard.
        _ = self.command.kill();
        _ = self.command.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The guard has to find its tools whatever the user's `PATH` is.
fn guard_path() -> std::ffi::OsString {
    let mut path = std::ffi::OsString::from("/usr/bin:/bin");
    if let Some(own) = std::env::var_os("PATH") {
        path.push(":");
        path.push(own);
    }
    path
}
