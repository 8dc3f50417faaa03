//! Progress on standard error: bars on a terminal, plain lines anywhere else.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use parapod_engine::iterations_left;
use parapod_output::{duration, scientific};
use parapod_problem::escape;
use parapod_stepper::Log;

use super::console::say;
use crate::{Pass, Progress};

const BAR_LENGTH: u64 = 1000;
/// Without a terminal, the time after which a line shows that the run is alive.
const QUIET: Duration = Duration::from_secs(10);

/// Shows a sequence of [`Progress`] values, each note and iteration once. Dropping it clears the bar.
pub struct Display {
    bar: ProgressBar,
    told: HashSet<String>,
    /// The run's elapsed time when each iteration was seen to end, unless it had ended already.
    ends: Vec<Option<Duration>>,
    /// The activity, and when and how far along it was first seen.
    activity: Option<(String, Instant, f64)>,
    last_line: Instant,
}

impl Display {
    pub fn new() -> Self {
        let template = "{prefix} [{bar:16.cyan}] {percent:>3}% {wide_msg}";
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = ProgressBar::with_draw_target(Some(BAR_LENGTH), ProgressDrawTarget::stderr());
        Self {
            bar: bar.with_style(style.progress_chars("=> ")),
            told: HashSet::new(),
            ends: Vec::new(),
            activity: None,
            last_line: Instant::now(),
        }
    }

    pub fn show(&mut self, progress: &Progress) {
        for note in &progress.notes {
            if self.told.insert(note.clone()) {
                self.line(note);
            }
        }
        for pass in progress.iterations.iter().skip(self.ends.len()) {
            let end = self.activity.is_some().then_some(progress.elapsed);
            self.ends.push(end);
            self.line(&iteration_line(pass, end));
        }
        let outlook = self.outlook(progress);
        if !self.bar.is_hidden() {
            self.bar.set_prefix(escape(&progress.activity));
            self.bar.set_position((progress.fraction * BAR_LENGTH as f64) as u64);
            self.bar.set_message(outlook);
        } else if self.last_line.elapsed() >= QUIET {
            let line =
                format!("{}: {:.0}% {outlook}", progress.activity, 100.0 * progress.fraction);
            self.line(line.trim_end());
        }
    }

    /// Prints a line above the bar.
    pub fn line(&mut self, text: &str) {
        self.bar.suspend(|| say(&escape(text)));
        self.last_line = Instant::now();
    }

    /// Prints a stepper's output above the bar, from any thread.
    pub fn log(&self) -> Log {
        let bar = self.bar.clone();
        Arc::new(move |stepper, line| bar.suspend(|| say(&format!("{stepper}: {line}"))))
    }

    /// The time left of this activity, and of the run if the estimates show a rate.
    fn outlook(&mut self, progress: &Progress) -> String {
        self.activity
            .take_if(|(name, _, from)| *name != progress.activity || *from > progress.fraction);
        let fresh = || (progress.activity.clone(), Instant::now(), progress.fraction);
        let (_, since, from) = self.activity.get_or_insert_with(fresh);
        let (spent, gained) = (since.elapsed().as_secs_f64(), progress.fraction - *from);
        let by_pace =
            (spent > 1.0 && gained > 0.0).then(|| spent * (1.0 - progress.fraction) / gained);
        let Some(left) = progress.remaining.map(|left| left.as_secs_f64()).or(by_pace) else {
            return String::new();
        };
        let mut text = format!("{} left", duration(left.ceil().max(1.0)));
        let estimates: Vec<_> = progress.iterations.iter().map(|pass| pass.estimate).collect();
        if progress.tolerance > 0.0
            && let Some(passes @ 2..) = iterations_left(&estimates, progress.tolerance)
            && let [.., Some(before), Some(last)] = self.ends[..]
        {
            let later = (passes - 1) as f64 * last.saturating_sub(before).as_secs_f64();
            text +=
                &format!(", then about {} more: {}", passes - 1, duration(later.ceil().max(1.0)));
        }
        text
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

fn iteration_line(pass: &Pass, end: Option<Duration>) -> String {
    let mut line = format!("iteration {:>2}: estimate {:<8}", pass.k, scientific(pass.estimate));
    if let Some(error) = pass.error {
        line += &format!("  error {:<8}", scientific(error));
    }
    if pass.modes_max > 0 {
        line += &format!("  {:>3} modes", pass.modes_max);
    }
    if let Some(end) = end {
        line += &format!("  at {}", duration(end.as_secs_f64()));
    }
    line.trim_end().to_owned()
}
