//! One process of a program, and its requests.

use std::io;
use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parapod_parareal::{Propagator, Request};

use crate::exchange::Exchange;
use crate::lines::Answer;
use crate::log::{Limited, printable};
use crate::output::{MOST_BYTES, MOST_LINES, Output, Stream};
use crate::process::Process;

const TICK: Duration = Duration::from_millis(20);
/// A request that is no longer wanted may take so much longer, which saves starting anew.
const GRACE: Duration = Duration::from_secs(1);
/// After its first answer a process gets so long to show that it gives two.
const ECHO: Duration = Duration::from_millis(50);
/// A first request that seems done for so long without an answer earns a hint.
const SUSPICIOUS: Duration = Duration::from_secs(5);

const FLUSH: &str = "it has written the state, so its answer may be stuck in a buffer: flush \
    standard output after `parapod done`, as with fflush(stdout) in C";
const OWN_LINE: &str = "`parapod done` counts only as a line of its own on standard output";
const TWICE: &str = "answered more than once; print `parapod done` once for each request";

pub(crate) struct Session {
    process: Process,
    output: Arc<Output>,
    exchange: Exchange,
    log: Arc<Limited>,
    requests: u64,
}

pub(crate) fn word(propagator: Propagator) -> &'static str {
    match propagator {
        Propagator::Fine => "fine",
        Propagator::Coarse => "coarse",
    }
}

fn ended(status: ExitStatus) -> String {
    match status.code() {
        Some(0) => {
            "exited without an answer; it has to read requests until its input closes".into()
        }
        Some(code @ (126 | 127)) => {
            format!("exited with status {code}, as when a command is missing or cannot be run")
        }
        Some(code @ 129..160) => {
            format!("exited with status {code}, as after signal {}", code - 128)
        }
        Some(code) => format!("exited with status {code}"),
        None => format!("was ended by {status}"),
    }
}

impl Session {
    pub fn start(command: &str, log: &Arc<Limited>) -> io::Result<Self> {
        let exchange = Exchange::new()?;
        let (process, standard, error) = Process::start(command, exchange.folder())?;
        let output = Output::new(log.clone());
        output.listen(Stream::Standard, standard)?;
        output.listen(Stream::Error, error)?;
        Ok(Self { process, output, exchange, log: log.clone(), requests: 0 })
    }

    /// Whether it can take a request. Its folder may have been cleaned away while it was idle.
    pub fn is_sound(&mut self) -> bool {
        !self.has_exited() && self.exchange.folder().is_dir()
    }

    pub fn has_exited(&mut self) -> bool {
        self.process.status().is_some()
    }

    /// The state at the request's end, or else what the program did, as the rest of a sentence
    /// about it. After an error the session is of no more use.
    pub fn ask(
        &mut self,
        request: Request<'_>,
        state: &[f64],
        timeout: Option<Duration>,
    ) -> Result<Vec<f64>, String> {
        self.exchange.write(state).map_err(|cause| {
            format!("could not be given its state in {}: {cause}", self.exchange.path().display())
        })?;
        self.refuse_surplus(Duration::ZERO)?;
        self.output.begin_request();
        self.requests += 1;
        let Request { propagator, from, to, .. } = request;
        let (kind, path) = (word(propagator), self.exchange.path().as_os_str().as_encoded_bytes());
        self.process.send(&[format!("{kind} {from:?} {to:?} ").as_bytes(), path, b"\n"].concat());

        if let Answer::Failed(reason) = self.answer(request, timeout)? {
            return Err(match reason.is_empty() {
                true => "failed, and gave no reason".to_owned(),
                false => format!("failed: {}", printable(&reason)),
            });
        }
        let state = self.exchange.read(state)?;
        // A second answer would pass for that to the next request, whose state is then half written.
        self.refuse_surplus(if self.requests == 1 { ECHO } else { Duration::ZERO })?;
        Ok(state)
    }

    fn refuse_surplus(&self, patience: Duration) -> Result<(), String> {
        let state = self.output.wait(patience, |heard| heard.answers > self.requests);
        if state.heard.answers > self.requests { Err(TWICE.to_owned()) } else { Ok(()) }
    }

    fn answer(
        &mut self,
        request: Request<'_>,
        timeout: Option<Duration>,
    ) -> Result<Answer, String> {
        // Time counts in ticks, so that a job that was suspended does not wake up past its limit.
        let (mut waited, mut cancelled, mut exit) = (Duration::ZERO, None, None);
        let (mut suspected, mut may_hint) = (None, self.requests == 1);
        loop {
            let tick = Instant::now();
            let mut state = self.output.wait(TICK, |it| it.answer.is_some() || it.is_flood());
            waited += tick.elapsed().min(50 * TICK);
            if state.heard.is_flood() {
                return Err(format!(
                    "flooded its output: a request may print {} MiB in {MOST_LINES} lines",
                    MOST_BYTES >> 20
                ));
            }
            if let Some(answer) = state.heard.answer.take() {
                return Ok(answer);
            }
            let has_near_miss = state.heard.has_near_miss;
            drop(state);
            if let Some(status) = exit {
                return Err(ended(status));
            }
            exit = self.process.status();
            if exit.is_some() {
                // Its answer may still be in the pipe.
                self.stop();
                continue;
            }
            if request.cancel.load(Relaxed) && waited > *cancelled.get_or_insert(waited) + GRACE {
                return Err("was stopped".to_owned());
            }
            let hint = || match has_near_miss {
                true => Some(OWN_LINE),
                false => self.exchange.is_touched().then_some(FLUSH),
            };
            if let Some(limit) = timeout.filter(|&limit| waited > limit) {
                let hint = hint().map(|hint| format!("; {hint}")).unwrap_or_default();
                let limit = limit.as_secs_f64();
                return Err(format!("timed out: no answer in {limit} s (--stepper-timeout){hint}"));
            }
            if may_hint
                && let Some(hint) = hint()
                && waited > *suspected.get_or_insert(waited) + SUSPICIOUS
            {
                self.log.say(&format!("(parapod has no answer yet; {hint})"));
                may_hint = false;
            }
        }
    }

    pub fn close_input(&mut self) {
        self.process.close_input();
    }

    /// Kills what is left of the process, and reads the rest of its output.
    pub fn stop(&mut self) {
        self.process.kill();
        self.output.drain();
        self.log.tell_of_gap();
    }

    pub fn last_words(&self) -> String {
        self.output.last_words()
    }
}
