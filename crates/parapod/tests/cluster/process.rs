//! Child processes that are watched through their logs, and always killed in the end.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

/// Only a test that has hung gets this far.
const GIVE_UP: Duration = Duration::from_secs(240);

#[derive(Default)]
struct Log {
    /// A line that is not JSON becomes the `message` of an object.
    lines: Vec<Value>,
    closed: bool,
}

pub struct Process {
    label: String,
    child: Child,
    log: Arc<(Mutex<Log>, Condvar)>,
    stdout: Option<JoinHandle<String>>,
}

pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let label = command.get_args().next().unwrap().to_string_lossy().into_owned();
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (mut stdout, stderr) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        let log = Arc::<(Mutex<Log>, Condvar)>::default();
        let shared = log.clone();
        thread::spawn(move || {
            for line in BufReader::new(stderr).lines().map_while(Result::ok) {
                let object = serde_json::from_str(&line).ok().filter(Value::is_object);
                shared.0.lock().unwrap().lines.push(object.unwrap_or(json!({ "message": line })));
                shared.1.notify_all();
            }
            shared.0.lock().unwrap().closed = true;
            shared.1.notify_all();
        });
        let stdout = thread::spawn(move || {
            let mut text = String::new();
            stdout.read_to_string(&mut text).unwrap();
            text
        });
        Process { label, child, log, stdout: Some(stdout) }
    }

    /// The log lines so far that contain `words` in their message.
    pub fn logged(&self, words: &str) -> Vec<Value> {
        matching(&self.log.0.lock().unwrap(), words).cloned().collect()
    }

    /// Waits for the `count`th line that contains `words` in its message.
    #[track_caller]
    pub fn logs(&self, words: &str, count: usize) -> Value {
        let pending = |log: &mut Log| !log.closed && matching(log, words).count() < count;
        drop(self.log.1.wait_timeout_while(self.log.0.lock().unwrap(), GIVE_UP, pending));
        let line = self.logged(words).into_iter().nth(count - 1);
        line.unwrap_or_else(|| panic!("{} did not log {words:?} {count} times", self.label))
    }

    /// The address that a service has bound.
    pub fn address(&self) -> String {
        self.logs("listening", 1)["address"].as_str().unwrap().to_owned()
    }

    /// The value of a metric, as a service exports it.
    pub fn metric(&self, name: &str) -> f64 {
        let address = self.logs("listening", 1)["metrics"].as_str().unwrap().to_owned();
        let (mut socket, mut page) = (TcpStream::connect(address).unwrap(), String::new());
        socket.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        socket.read_to_string(&mut page).unwrap();
        let value = page.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {name} in {page}")).parse().unwrap()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }

    #[track_caller]
    pub fn finish(&mut self) -> Ran {
        let (log, changed) = &*self.log;
        let open = changed.wait_timeout_while(log.lock().unwrap(), GIVE_UP, |log| !log.closed);
        let hung = open.map(|(_, wait)| wait.timed_out()).unwrap();
        assert!(!hung, "{} did not end", self.label);
        let status = self.child.wait().unwrap().code();
        let text = |line: &Value| match line.get("level") {
            Some(_) => format!("{line}\n"),
            None => format!("{}\n", line["message"].as_str().unwrap()),
        };
        let stderr: String = self.logged("").iter().map(text).collect();
        assert!(!stderr.contains("panicked"), "{stderr}");
        Ran { status, stdout: self.stdout.take().unwrap().join().unwrap(), stderr }
    }
}

fn matching<'a>(log: &'a Log, words: &'a str) -> impl Iterator<Item = &'a Value> {
    log.lines.iter().filter(move |line| line["message"].as_str().is_some_and(|m| m.contains(words)))
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            let lines = self.logged("");
            let last = lines.iter().rev().filter(|line| line["level"] != "DEBUG").take(15);
            for line in last.collect::<Vec<_>>().into_iter().rev() {
                eprintln!("{} {}: {line}", self.label, self.child.id());
            }
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stderr, self.stdout);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        let said = self.stderr.contains(words) || self.stdout.contains(words);
        assert!(said, "no {words:?} in:\n{}{}", self.stderr, self.stdout);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// Waits for something that leaves no line in a log.
#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < GIVE_UP, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(50));
    }
}
