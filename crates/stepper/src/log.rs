//! Passing a program's output on, at a rate that a log can bear.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use parapod_problem::escape;

use crate::lock;

/// So many lines pass at once, and then so many each second.
const BURST: f64 = 1000.0;
const RATE: f64 = 100.0;

/// Takes a stepper's name and one printable line.
pub type Log = Arc<dyn Fn(&str, &str) + Send + Sync>;

/// The log of all processes of one stepper.
pub(crate) struct Limited {
    pub name: String,
    log: Log,
    budget: Mutex<Budget>,
}

struct Budget {
    lines: f64,
    counted: Instant,
    left_out: u64,
}

pub(crate) fn printable(line: &[u8]) -> String {
    escape(&String::from_utf8_lossy(line).replace('\t', "    "))
}

impl Limited {
    pub fn new(name: &str, log: Log) -> Self {
        let budget = Budget { lines: BURST, counted: Instant::now(), left_out: 0 };
        Self { name: name.to_owned(), log, budget: Mutex::new(budget) }
    }

    /// A line of the program's.
    pub fn line(&self, line: &[u8]) {
        let mut budget = lock(&self.budget);
        let before = std::mem::replace(&mut budget.counted, Instant::now());
        budget.lines = BURST.min(budget.lines + RATE * (budget.counted - before).as_secs_f64());
        // After a gap a second's worth has to build up, or every other line would tell of one.
        if budget.lines < if budget.left_out > 0 { RATE } else { 1.0 } {
            budget.left_out += 1;
            return;
        }
        budget.lines -= 1.0;
        drop(budget);
        self.tell_of_gap();
        self.say(&printable(line));
    }

    pub fn tell_of_gap(&self) {
        let left_out = std::mem::take(&mut lock(&self.budget).left_out);
        if left_out > 0 {
            self.say(&format!("(lines left out, since they came too fast: {left_out})"));
        }
    }

    /// A line of our own, which always passes.
    pub fn say(&self, line: &str) {
        (self.log)(&self.name, line);
    }
}
