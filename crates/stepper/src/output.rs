//! Listening to a process, in bounded memory.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::lines::{Answer, Lines, answer, resembles_answer};
use crate::lock;
use crate::log::{Limited, printable};

/// More output than this for one request is a flood.
pub(crate) const MOST_BYTES: usize = 64 << 20;
pub(crate) const MOST_LINES: usize = 1_000_000;
/// An error shows so many lines, and so many bytes of each.
const LAST_LINES: usize = 10;
const LAST_BYTES: usize = 300;
/// An answer without a newline counts once nothing has followed it for so long.
const REST: Duration = Duration::from_millis(200);

/// One of a process's two outputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stream {
    Standard,
    Error,
}

/// What a process has said since its latest request.
#[derive(Default)]
pub(crate) struct Heard {
    /// The first answer that has not been taken.
    pub answer: Option<Answer>,
    /// The answers since the process began.
    pub answers: u64,
    /// Whether a line may have been meant as an answer.
    pub has_near_miss: bool,
    bytes: usize,
    lines: usize,
    last: VecDeque<Vec<u8>>,
}

impl Heard {
    pub fn is_flood(&self) -> bool {
        self.bytes > MOST_BYTES || self.lines > MOST_LINES
    }

    fn line(&mut self, stream: Stream, mut line: &[u8], log: &Limited) {
        self.lines += 1;
        match answer(line).filter(|_| stream == Stream::Standard) {
            Some((before, answer)) => {
                self.answers += 1;
                self.answer.get_or_insert(answer);
                line = before;
            }
            None => self.has_near_miss |= resembles_answer(line),
        }
        if !line.trim_ascii().is_empty() {
            if self.last.len() == LAST_LINES {
                self.last.pop_front();
            }
            self.last.push_back(line[..line.len().min(LAST_BYTES)].to_vec());
            log.line(line);
        }
    }
}

#[derive(Default)]
pub(crate) struct State {
    pub heard: Heard,
    unfinished: [Lines; 2],
    /// When standard output last brought something.
    latest: Option<Instant>,
    /// The streams that are still being read.
    open: usize,
}

/// Both outputs of one process.
pub(crate) struct Output {
    state: Mutex<State>,
    changed: Condvar,
    log: Arc<Limited>,
}

impl Output {
    pub fn new(log: Arc<Limited>) -> Arc<Self> {
        Arc::new(Self { state: Mutex::default(), changed: Condvar::new(), log })
    }

    /// Reads a stream on a thread of its own, until it ends or floods.
    pub fn listen(
        self: &Arc<Self>,
        stream: Stream,
        mut source: impl Read + Send + 'static,
    ) -> io::Result<()> {
        lock(&self.state).open += 1;
        let output = self.clone();
        let read = move || {
            let (mut buffer, log) = (vec![0; 1 << 14], &output.log);
            loop {
                let count = match source.read(&mut buffer) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    result => result.unwrap_or(0),
                };
                let mut state = lock(&output.state);
                let State { heard, unfinished, latest, open } = &mut *state;
                let lines = &mut unfinished[stream as usize];
                heard.bytes += count;
                lines.feed(&buffer[..count], |line| heard.line(stream, line, log));
                if stream == Stream::Standard {
                    *latest = Some(Instant::now());
                }
                output.changed.notify_all();
                if count == 0 || heard.is_flood() {
                    lines.finish(|line| heard.line(stream, line, log));
                    *open -= 1;
                    return;
                }
            }
        };
        thread::Builder::new().name("stepper-output".into()).spawn(read).map(drop)
    }

    /// Forgets the output of earlier requests. A flood stays, since nobody reads on after one.
    pub fn begin_request(&self) {
        let heard = &mut lock(&self.state).heard;
        if !heard.is_flood() {
            *heard = Heard { answers: heard.answers, ..Heard::default() };
        }
    }

    /// The state once it `is_ready`, or else after so long.
    pub fn wait(
        &self,
        longest: Duration,
        is_ready: impl Fn(&Heard) -> bool,
    ) -> MutexGuard<'_, State> {
        let mut state = self.wait_for(longest, |state| is_ready(&state.heard));
        let State { heard, unfinished: [lines, _], latest, .. } = &mut *state;
        if latest.is_some_and(|latest| latest.elapsed() > REST) && lines.holds_answer() {
            lines.finish(|line| heard.line(Stream::Standard, line, &self.log));
        }
        state
    }

    /// Waits for both streams to end. A process that has got away may keep them open for ever.
    pub fn drain(&self) {
        drop(self.wait_for(Duration::from_secs(2), |state| state.open == 0));
    }

    fn wait_for(
        &self,
        longest: Duration,
        is_ready: impl Fn(&State) -> bool,
    ) -> MutexGuard<'_, State> {
        let waited =
            self.changed.wait_timeout_while(lock(&self.state), longest, |it| !is_ready(it));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }

    /// The last lines, as one.
    pub fn last_words(&self) -> String {
        let state = lock(&self.state);
        let lines = state.heard.last.iter().map(|line| {
            let mut line = printable(line.trim_ascii());
            line.truncate(line.floor_char_boundary(LAST_BYTES));
            line
        });
        lines.collect::<Vec<_>>().join(" | ")
    }
}
