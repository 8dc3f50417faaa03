//! Taking over a job that a release with task format 1 began.
//!
//! A `sequential` job's tasks mean what they did, so its records are replayed. Parareal converges
//! from any first guess, so any other job takes the latest of its old states as that guess. It
//! believes nothing else that the old run found, and names its tasks so that no old record matches.

use std::collections::HashSet;

use parapod_parareal::{LateMean, SEQUENTIAL};
use parapod_problem::Bundle;
use parapod_schedule::{Key, Record, Stored};

use crate::error::Error;
use crate::job::Job;
use crate::settings::Settings;

/// A name of format 1: `k{pass}-{label}`, with a number in some labels, `-l{level}` after those, and
/// `-n{subinterval}` at the end.
struct Name<'a> {
    pass: usize,
    label: &'a str,
    level: usize,
    subinterval: Option<usize>,
}

impl<'a> Name<'a> {
    fn parse(name: &'a str) -> Option<Self> {
        let mut parts = name.split('-');
        let pass = parts.next()?.strip_prefix('k')?.parse().ok()?;
        let label = parts.next()?.trim_end_matches(|c: char| c.is_ascii_digit());
        let number =
            |prefix| parts.clone().find_map(|part| part.strip_prefix(prefix)?.parse().ok());
        Some(Self { pass, label, level: number('l').unwrap_or(0), subinterval: number('n') })
    }

    /// Whether the task's first output is a state at the end of its subinterval, on the full mesh.
    fn gives_state(&self) -> bool {
        self.level == 0
            && (self.is_update() || ["fine", "pass", "learn", "sequential"].contains(&self.label))
    }

    /// Whether that state is better than the end of a fine solve in the same pass.
    fn is_update(&self) -> bool {
        ["predict", "sweep", "guess", "correct"].contains(&self.label)
    }
}

/// The method that `auto` chose, if the records show it. It never chose `fixed-pod`.
fn method_of(names: &[(Name<'_>, &Record)]) -> Option<&'static str> {
    let any = |holds: &dyn Fn(&Name<'_>) -> bool| names.iter().any(|(name, _)| holds(name));
    let shown = [
        (SEQUENTIAL, any(&|name| name.label == "sequential" && name.pass == 1)),
        ("multilevel", any(&|name| name.level > 0)),
        ("pooled", any(&|name| name.label == "learn")),
        ("adaptive", any(&|name| name.label == "project")),
        ("coarse-mesh", any(&|name| name.label == "predict")),
    ];
    shown.into_iter().find_map(|(method, is_shown)| is_shown.then_some(method))
}

impl Job {
    /// Makes a job of one in task format 1, given that one's records and the objects that it still
    /// has. Store the new job's [`settings`](Self::settings) before any of its tasks runs.
    pub fn migrated(
        bundle: Bundle,
        settings: Settings,
        records: &[Record],
        objects: &[Key],
    ) -> Result<Self, Error> {
        let mut names: Vec<_> = records
            .iter()
            .filter_map(|record| Some((Name::parse(&record.task)?, record)))
            .collect();
        names.sort_by_key(|(name, _)| (name.pass, name.is_update()));
        let present: HashSet<&Key> = objects.iter().collect();
        Self::resolving(bundle, settings, method_of(&names), |resolved| {
            if resolved.choices.method == SEQUENTIAL {
                // The pieces of the series that it has already hold only rows.
                resolved.choices.late_mean = LateMean::Rows;
                return;
            }
            let mut states: Vec<Option<Stored>> = vec![None; resolved.choices.boundaries.len()];
            for (name, record) in names.iter().filter(|(name, _)| name.gives_state()) {
                let state = record.outputs.first().filter(|stored| present.contains(&stored.key));
                if let Some((slot, state)) =
                    name.subinterval.and_then(|n| states.get_mut(n + 1)).zip(state)
                {
                    *slot = Some(state.clone());
                }
            }
            resolved.choices.inherited = states;
            resolved.notes.push("Resuming a run that an earlier release began. Its latest states are the first guess, and the passes are counted anew.".into());
        })
    }
}
