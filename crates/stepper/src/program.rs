//! A command as a solver: one process for each request that runs at a time.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{fs, thread};

use parapod_parareal::{Request, Solver};
use xxhash_rust::xxh3::xxh3_64;

use crate::lock;
use crate::log::{Limited, Log};
use crate::session::{Session, word};

/// A process has so long to exit once its input is closed.
const EXIT: Duration = Duration::from_secs(2);

pub(crate) struct Program {
    command: String,
    timeout: Option<Duration>,
    log: Arc<Limited>,
    idle: Mutex<Vec<Session>>,
}

impl Program {
    pub fn new(name: &str, command: &str, timeout: Option<Duration>, log: Log) -> Self {
        let log = Arc::new(Limited::new(name, log));
        Self { command: command.to_owned(), timeout, log, idle: Mutex::default() }
    }

    fn session(&self) -> std::io::Result<Session> {
        loop {
            let idle = lock(&self.idle).pop();
            let Some(mut session) = idle else { return Session::start(&self.command, &self.log) };
            if session.is_sound() {
                return Ok(session);
            }
        }
    }

    /// Ends the idle processes.
    pub fn close(&self) {
        let mut sessions = std::mem::take(&mut *lock(&self.idle));
        sessions.iter_mut().for_each(Session::close_input);
        let since = Instant::now();
        while since.elapsed() < EXIT && !sessions.iter_mut().all(Session::has_exited) {
            thread::sleep(Duration::from_millis(5));
        }
        sessions.iter_mut().for_each(Session::stop);
    }
}

impl Solver for Program {
    /// A digest of the command, and of the size and date of each file that a word of it names.
    fn identity(&self) -> Option<String> {
        let words = self.command.split(|c: char| c.is_whitespace() || "'\"=;<>".contains(c));
        let files = words.filter_map(|word| fs::metadata(word).ok()).filter(|it| it.is_file());
        let stamps: Vec<_> = files.map(|file| (file.len(), file.modified().ok())).collect();
        Some(format!("{:016x}", xxh3_64(format!("{} {stamps:?}", self.command).as_bytes())))
    }

    fn advance(&self, request: Request<'_>, state: &mut [f64]) -> Result<(), String> {
        let name = &self.log.name;
        let mut session =
            self.session().map_err(|cause| format!("stepper `{name}` cannot start: {cause}"))?;
        match session.ask(request, state, self.timeout) {
            Ok(advanced) => {
                state.copy_from_slice(&advanced);
                lock(&self.idle).push(session);
                Ok(())
            }
            Err(fault) => {
                session.stop();
                let (kind, from, to) = (word(request.propagator), request.from, request.to);
                let said = match session.last_words() {
                    words if words.is_empty() => "It printed nothing else.".to_owned(),
                    words => format!("Its last output: {words}"),
                };
                Err(format!("asked for `{kind} {from:?} {to:?}`, stepper `{name}` {fault}. {said}"))
            }
        }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        self.close();
    }
}
