//! Whole jobs on a simulated clock, driven as the coordinator drives them.

use parapod_schedule::*;

use crate::toy::*;

/// The seconds of a fine task on a sound worker.
const FINE: f64 = 10.0;
const STEPS: u64 = 500;
/// The coordinator reviews its attempts this often.
const REVIEW: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
struct Job {
    subintervals: usize,
    passes: usize,
    /// Whether the next pass can start behind the sweep.
    overlaps: bool,
    /// Whether its fine tasks report their steps.
    steps: bool,
    /// The longest fine task over the shortest.
    spread: f64,
    /// Whether stragglers are looked for.
    reviewed: bool,
}

struct Attempt {
    assignment: Assignment,
    worker: Option<WorkerId>,
    start: f64,
    seconds: f64,
}

struct Ran {
    seconds: f64,
    backups: usize,
}

impl Job {
    fn of(subintervals: usize, passes: usize, steps: bool) -> Job {
        Job { subintervals, passes, overlaps: true, steps, spread: 1.0, reviewed: true }
    }

    fn seconds(&self, task: &Task) -> f64 {
        let chance =
            fastrand::Rng::with_seed(xxhash_rust::xxh3::xxh3_64(task.name.as_bytes())).f64();
        match task.role {
            Role::Fine if !task.name.starts_with("guess") => FINE * self.spread.powf(chance),
            Role::Reduce => FINE / 50.0,
            _ => FINE / 500.0,
        }
    }

    /// Runs it on workers that take `slowness` times as long as a sound one.
    fn run(&self, slowness: &[f64]) -> Ran {
        let plan = Script::parareal(self.subintervals, self.passes);
        let mut scheduler = Scheduler::new(if self.overlaps { plan } else { plan.blind() });
        let (objects, mut running) = (MemoryObjects::default(), Vec::<Attempt>::new());
        let (mut now, mut review, mut backups) = (0.0, REVIEW, 0);
        while !scheduler.is_over() {
            assert!(now < 1e5, "{self:?} is stuck");
            loop {
                let is_free = |id: &u64| running.iter().all(|other| other.worker != Some(*id));
                let free: Vec<WorkerId> = (0..slowness.len() as u64).filter(is_free).collect();
                let sweep = scheduler.assign(Place::Coordinator, now).map(|next| (next, None));
                let placed = || scheduler.place(&free, now).map(|(next, id)| (next, Some(id)));
                let Some((assignment, worker)) = sweep.or_else(placed) else { break };
                let task = &assignment.task;
                backups += usize::from(running.iter().any(|other| other.assignment.task == *task));
                let seconds = self.seconds(task) * worker.map_or(1.0, |id| slowness[id as usize]);
                running.push(Attempt { assignment, worker, start: now, seconds });
            }
            let end = |index: &usize| running[*index].start + running[*index].seconds;
            let first = (0..running.len()).min_by(|a, b| end(a).total_cmp(&end(b)));
            if let Some(first) = first.filter(|first| end(first) <= review) {
                now = end(&first);
                let Attempt { assignment, .. } = running.remove(first);
                let result = run_task(&HASH, &assignment, &objects, 1, &Control::default());
                scheduler.finish(&assignment.task.name, assignment.attempt, "w", result, now);
            } else {
                (now, review) = (review, review + REVIEW);
                for Attempt { assignment, start, seconds, .. } in &running {
                    let beat = ((now - start) / HEARTBEAT_SECONDS).floor() * HEARTBEAT_SECONDS;
                    if self.steps && assignment.task.role == Role::Fine && beat > 0.0 {
                        let steps = ((STEPS as f64 * beat / seconds) as u64, STEPS);
                        scheduler.heard(&assignment.task.name, assignment.attempt, steps, now);
                    }
                }
                if self.reviewed {
                    scheduler.review(now);
                }
            }
            for effect in scheduler.take_effects() {
                match effect {
                    Effect::Cancel { task, attempt } => running.retain(|other| {
                        other.assignment.task.name != task || other.assignment.attempt != attempt
                    }),
                    Effect::Delete(name) => objects.delete(&name).unwrap(),
                    Effect::Record(_) => {}
                }
            }
        }
        assert_eq!(scheduler.failure(), None);
        Ran { seconds: now, backups }
    }

    fn on_sound(&self, workers: usize) -> f64 {
        self.run(&vec![1.0; workers]).seconds
    }

    /// The longest time with one of eight workers `by` times slower, whichever that is.
    fn worst(&self, by: f64) -> f64 {
        let with =
            |slow| self.run(&Vec::from_iter((0..8).map(|id| if id == slow { by } else { 1.0 })));
        (0..8).map(|slow| with(slow).seconds).fold(0.0, f64::max)
    }
}

#[test]
fn one_slow_worker_of_eight_costs_at_most_half_as_much_again() {
    for (subintervals, passes) in
        [(4, 1), (8, 2), (8, 3), (8, 5), (9, 3), (16, 1), (16, 3), (40, 2)]
    {
        let job = Job::of(subintervals, passes, true);
        let ratio = job.worst(10.0) / job.on_sound(8);
        assert!(ratio <= 1.5, "{job:?} takes {ratio} times as long");
    }
}

#[test]
fn so_it_does_where_passes_do_not_overlap_or_tasks_are_uneven_or_report_no_steps() {
    let jobs = [
        Job { overlaps: false, ..Job::of(7, 3, true) },
        Job { overlaps: false, ..Job::of(16, 3, true) },
        Job { overlaps: false, ..Job::of(24, 2, false) },
        Job { spread: 2.0, ..Job::of(8, 3, true) },
        Job { spread: 2.0, ..Job::of(16, 3, true) },
        Job::of(8, 5, false),
        Job::of(16, 3, false),
    ];
    for job in jobs {
        let ratio = job.worst(10.0) / job.on_sound(8);
        assert!(ratio <= 1.5, "{job:?} takes {ratio} times as long");
    }
}

/// Eight tasks take two rounds on the seven sound workers, however they are placed.
#[test]
fn eight_tasks_that_nothing_overlaps_take_what_seven_workers_need() {
    for job in [Job::of(8, 1, true), Job { overlaps: false, ..Job::of(8, 3, true) }] {
        let ratio = job.worst(10.0) / job.on_sound(7);
        assert!(ratio <= 1.05, "{job:?} takes {ratio} times as long");
    }
}

#[test]
fn a_worker_that_makes_no_progress_costs_at_most_its_share_and_the_patience() {
    for job in [Job::of(8, 3, true), Job::of(16, 3, false)] {
        let (seconds, patience) = (job.worst(f64::INFINITY), 20.0);
        assert!(seconds <= job.on_sound(7) + patience, "{job:?} takes {seconds} s");
    }
}

#[test]
fn a_job_ends_as_long_as_one_worker_makes_progress() {
    for sound in 0..4 {
        let slowness =
            Vec::from_iter((0..4).map(|id| if id == sound { 1.0 } else { f64::INFINITY }));
        assert!(Job::of(4, 2, true).run(&slowness).backups >= 3);
    }
}

#[test]
fn sound_workers_get_one_backup_for_the_warm_up_and_lose_no_time() {
    for steps in [true, false] {
        let ran = Job { overlaps: false, ..Job::of(16, 3, steps) }.run(&[1.0; 8]);
        assert_eq!(ran.backups, 1);
        assert!(ran.seconds < 7.2 * FINE, "{} s", ran.seconds);
    }
}

#[test]
fn backups_of_tasks_that_are_long_anywhere_cost_little() {
    for (subintervals, steps) in [(8, true), (8, false), (24, true), (24, false)] {
        let job = Job { spread: 6.0, ..Job::of(subintervals, 3, steps) };
        let ratio = job.on_sound(8) / Job { reviewed: false, ..job }.on_sound(8);
        assert!(ratio <= 1.1, "{job:?} takes {ratio} times as long");
    }
}
