//! Times and speed-ups from the records of a job's tasks.

use parapod_output::{Activity, Phases, Report, Span, Speedup, SpeedupPoint, Timing, Verdict};
use parapod_schedule::projection::{Network, Projection};
use parapod_schedule::{Entry, Place, Role, Seconds};

/// Evenly spaced numbers of workers on the curve of projected speed-ups.
const CURVE_POINTS: usize = 12;

fn is_the_methods(entry: &Entry) -> bool {
    !entry.speculative && matches!(entry.task.role, Role::Fine | Role::Reduce | Role::Coarse)
}

/// The time of those of `entries` that are the method's own work.
pub(super) fn phases<'a>(entries: impl Iterator<Item = &'a Entry<'a>>) -> Phases {
    let mut sum = Seconds::default();
    entries.filter(|entry| is_the_methods(entry)).for_each(|entry| sum += entry.record.seconds);
    let Seconds { fine, pod, projection, augmentation, coarse, transfer, .. } = sum;
    Phases { fine, pod, projection, augmentation, coarse, transfer }
}

/// Verification's sequential solve is a stage of its own, so each of the two has its own elapsed
/// time. Whichever came first paid for the set-up; both are charged for it once.
pub(super) fn timing(history: &[Entry]) -> Timing {
    let own: Vec<_> = history.iter().filter(|entry| is_the_methods(entry)).collect();
    let reference: Vec<_> = history.iter().filter(|e| e.task.role == Role::Reference).collect();
    let setup_of = |entry: &Entry| entry.record.seconds.setup;
    let on_own_mesh = history.iter().filter(|entry| entry.task.role != Role::Accuracy);
    let setup = on_own_mesh.map(setup_of).fold(0.0, f64::max);
    let own_setup = own.iter().copied().map(setup_of).fold(0.0, f64::max);
    let reference_setups: f64 = reference.iter().copied().map(setup_of).sum();
    Timing {
        wall: elapsed(&own) + setup - own_setup,
        sequential: (!reference.is_empty()).then(|| elapsed(&reference) - reference_setups + setup),
        setup,
        phases: phases(history.iter()),
    }
}

/// The elapsed time of the companions, which follow everything else.
pub(super) fn of_accuracy(history: &[Entry]) -> f64 {
    elapsed(&history.iter().filter(|entry| entry.task.role == Role::Accuracy).collect::<Vec<_>>())
}

fn elapsed(entries: &[&Entry]) -> f64 {
    let start = entries.iter().map(|entry| entry.record.started).fold(f64::INFINITY, f64::min);
    entries.iter().map(|entry| entry.record.finished - start).fold(0.0, f64::max)
}

/// Only a method with passes is projected, on a `network`.
pub(super) fn speedup(
    report: &Report,
    history: &[Entry],
    sequential: bool,
    network: Option<Network>,
) -> Speedup {
    let workers = report.subintervals.max(1);
    // A run that missed its tolerance did not do the work that it would be compared with.
    let converged = report.verdict == Verdict::Converged;
    let ratio = |seconds| if converged { seconds / report.seconds.wall } else { f64::NAN };
    let unprojected = Speedup {
        measured: report.seconds.sequential.map(ratio),
        projected: if converged && sequential { 1.0 } else { f64::NAN },
        projected_workers: workers,
        bandwidth: network.unwrap_or_default().bandwidth,
        ..Speedup::default()
    };
    let projection = network.filter(|_| converged).map(|network| Projection::new(history, network));
    let Some(projection) = projection.flatten() else { return unprojected };

    let break_even_workers = projection.break_even();
    let spaced = (1..=CURVE_POINTS).map(|i| (i * workers).div_ceil(CURVE_POINTS));
    let few = [1, 2, 4, 8].into_iter().filter(|&count| count < workers);
    let mut counts: Vec<_> = few.chain(spaced).chain(break_even_workers).collect();
    counts.sort_unstable();
    counts.dedup();
    let point = |workers| {
        let point = projection.on(workers);
        SpeedupPoint { workers, seconds: point.seconds, projected: point.speedup }
    };
    Speedup {
        projected: point(workers).projected,
        worker_threads: projection.threads(),
        break_even_workers,
        curve: counts.into_iter().map(point).collect(),
        ..unprojected
    }
}

pub(super) fn spans(history: &[Entry]) -> Vec<Span> {
    let span = |Entry { task, record, .. }: &Entry| Span {
        worker: (task.place == Place::Worker).then(|| record.worker.clone()),
        activity: match task.role {
            Role::Fine => Activity::Fine,
            Role::Reduce => Activity::Reduce,
            Role::Coarse => Activity::Coarse,
            Role::Reference | Role::Compare | Role::Accuracy => Activity::Verify,
        },
        iteration: task.iteration,
        started: record.started,
        finished: record.finished,
    };
    // The companions would take most of the picture.
    history.iter().filter(|entry| entry.task.role != Role::Accuracy).map(span).collect()
}

#[cfg(test)]
mod tests {
    use parapod_schedule::{Record, Task};

    use super::*;

    #[test]
    fn both_solves_are_charged_for_one_set_up() {
        let ran = [
            (Role::Reference, 0.0, 7.0, 2.0),
            (Role::Reference, 7.0, 12.0, 0.0),
            (Role::Fine, 12.0, 15.0, 0.0),
            (Role::Fine, 12.0, 16.0, 0.0),
            (Role::Compare, 16.0, 17.0, 0.0),
        ];
        let pairs = ran.map(|(role, started, finished, setup)| {
            let task = Task {
                name: String::new(),
                operation: String::new(),
                inputs: Vec::new(),
                outputs: Vec::new(),
                place: Place::Worker,
                role,
                iteration: 1,
                subinterval: None,
            };
            let record = Record {
                task: String::new(),
                fingerprint: None,
                summary: Vec::new(),
                outputs: Vec::new(),
                seconds: Seconds { setup, fine: finished - started - setup, ..Seconds::default() },
                threads: 1,
                worker: String::new(),
                started,
                finished,
            };
            (task, record)
        });
        let history = pairs.each_ref().map(|(task, record)| Entry {
            task,
            record,
            stage: 1,
            offered: 1,
            speculative: false,
        });
        let timing = timing(&history);
        assert_eq!((timing.sequential, timing.wall, timing.phases.fine), (Some(12.0), 6.0, 7.0));
    }
}
