use parapod_schedule::projection::{Baseline, Network, Projection, Source};
use parapod_schedule::*;

use crate::toy::*;

const GB: u64 = 1_000_000_000;
const IDEAL: Network = Network { bandwidth: 1e9, latency: 0.0, dispatch: 0.0 };

/// Runs a plan on a real scheduler with `workers` workers and a made-up clock. `measure` gives each
/// task's times, threads and bytes for each output.
fn record(
    plan: Box<Script>,
    workers: usize,
    measure: impl Fn(&Task) -> (Seconds, usize, u64),
) -> Scheduler {
    let mut scheduler = Scheduler::new(plan);
    let (mut now, mut running) = (0.0, Vec::<(f64, Assignment)>::new());
    while !scheduler.is_over() {
        for (place, limit) in [(Place::Coordinator, 1), (Place::Worker, workers)] {
            while running.iter().filter(|(_, other)| other.task.place == place).count() < limit
                && let Some(next) = scheduler.assign(place, now)
            {
                running.push((now + measure(&next.task).0.total(), next));
            }
        }
        running.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (end, Assignment { task, attempt, .. }) = running.pop().unwrap();
        let (seconds, threads, bytes) = measure(&task);
        let outputs =
            task.outputs.into_iter().map(|key| Stored { key, digest: 0, bytes, copy: 0 }).collect();
        now = end;
        let done = Done { summary: Vec::new(), outputs, seconds, threads };
        scheduler.finish(&task.name, attempt, "w", Ok(done), now);
    }
    scheduler
}

fn project(plan: Box<Script>, measure: impl Fn(&Task) -> (Seconds, usize, u64)) -> Projection {
    Projection::new(&record(plan, 2, measure).history(), IDEAL).unwrap()
}

fn fine(seconds: f64) -> Seconds {
    Seconds { fine: seconds, ..Seconds::default() }
}

#[test]
fn it_predicts_the_scheduler_on_any_number_of_workers() {
    // Dropped speculation is left out of a projection, so it must not delay the real run.
    let (subintervals, passes) = (12, 3);
    for seed in 0..20 {
        let measure = |task: &Task| {
            let hash = xxhash_rust::xxh3::xxh3_64_with_seed(task.name.as_bytes(), seed);
            let scale = if task.role == Role::Fine { 1.0 } else { 0.1 };
            let dropped = task.name.starts_with("guess") || task.iteration > passes;
            (
                fine(if dropped {
                    0.0
                } else {
                    scale * (0.5 + fastrand::Rng::with_seed(hash).f64())
                }),
                1,
                0,
            )
        };
        let projection = project(Script::parareal(subintervals, passes), measure);
        for workers in [1, 2, 5, 40] {
            let real = record(Script::parareal(subintervals, passes), workers, measure).clock();
            let point = projection.on(workers);
            assert!(
                (point.seconds - real).abs() < 1e-9,
                "{workers} workers: {point:?}, not {real}"
            );
            assert!((point.critical_path.total() + point.overhead - real).abs() < 1e-9);
        }
    }
}

#[test]
fn each_process_pays_set_up_and_transfers_once() {
    let tasks =
        [task("a", &[]), task("b", &["a", "a"]), task("c", &["a"]), sweep("d", &["b", "c"])];
    let scheduler = record(Script::single(tasks, &[]), 1, |task| match &*task.name {
        "a" => (Seconds { setup: 3.0, transfer: 50.0, ..fine(10.0) }, 1, GB),
        "d" => (Seconds { setup: 0.25, coarse: 5.0, ..Seconds::default() }, 1, 0),
        _ => (Seconds { setup: 0.25, ..fine(10.0) }, 1, GB),
    });
    let projection = Projection::new(&scheduler.history(), IDEAL).unwrap();
    assert_eq!(projection.baseline(), Baseline { seconds: 33.0, source: Source::FirstPass });
    let path = |setup, seconds, transfer| Seconds { setup, transfer, coarse: 5.0, ..fine(seconds) };
    // One worker writes three objects and the coordinator reads two. A second worker must read `a`.
    assert_eq!(projection.on(1).critical_path, path(6.0, 30.0, 5.0));
    assert_eq!(projection.on(2).critical_path, path(9.0, 20.0, 5.0));
    assert_eq!(projection.on(2).speedup, 33.0 / 39.0);
    assert_eq!(projection.break_even(), None);

    let slow = Projection::new(&scheduler.history(), Network { bandwidth: 1e8, ..IDEAL }).unwrap();
    assert_eq!(slow.on(1).seconds, 6.0 + 30.0 + 5.0 + 50.0);
}

#[test]
fn latency_is_paid_for_each_call_each_large_object_and_each_batch_of_small_ones() {
    let names: Vec<String> = (0..=SMALL_AT_ONCE).map(|n| format!("x{n}")).collect();
    let seconds = |bytes| {
        let writer = Task { outputs: names.clone(), ..task("a", &[]) };
        let reader = Task { inputs: names.clone(), ..sweep("b", &[]) };
        let scheduler = record(Script::single([writer, reader], &[]), 1, |_| (fine(1.0), 1, bytes));
        let network = Network { bandwidth: f64::INFINITY, latency: 0.5, ..IDEAL };
        Projection::new(&scheduler.history(), network).unwrap().on(1).seconds
    };
    // The call to the worker, its writes, the coordinator's reads and its one write.
    assert_eq!(seconds(SMALL_OBJECT), 2.0 + 0.5 * (1.0 + 2.0 + 2.0 + 1.0));
    assert_eq!(seconds(SMALL_OBJECT + 1), 2.0 + 0.5 * (1.0 + 17.0 + 17.0 + 1.0));
}

#[test]
fn the_coordinator_hands_out_one_task_at_a_time() {
    let tasks = Vec::from_iter((0..100).map(|n| task(&format!("f{n}"), &[])));
    let scheduler = record(Script::single(tasks, &[]), 2, |_| (fine(1.0), 1, 0));
    let network = Network { dispatch: 0.125, ..IDEAL };
    let projection = Projection::new(&scheduler.history(), network).unwrap();
    assert_eq!(projection.on(1).seconds, 112.5);
    // From nine workers on, the coordinator sets the pace.
    for point in [projection.on(9), projection.on(100)] {
        assert_eq!(point.seconds, 12.5 + 1.0);
        assert_eq!(point.critical_path.total() + point.overhead, point.seconds);
    }
}

#[test]
fn a_task_follows_its_inputs_to_the_worker_that_wrote_them() {
    let first = stage([task("a", &[]), task("b", &[])], &["a", "b"]);
    let second = stage([task("c", &["b"]), task("d", &["a"])], &[]);
    let projection =
        project(Script::new([(first, None), (second, None)], &[]), |_| (fine(1.0), 1, GB));
    assert_eq!(projection.on(2).critical_path.transfer, 2.0);
}

#[test]
fn a_process_that_touches_no_mesh_pays_no_set_up() {
    let plan = Script::single([task("a", &[]), sweep("b", &["a"])], &[]);
    let projection = project(plan, |task| match &*task.name {
        "a" => (Seconds { setup: 3.0, ..fine(10.0) }, 1, 0),
        _ => (Seconds { coarse: 5.0, ..Seconds::default() }, 1, 0),
    });
    assert_eq!(projection.on(1).seconds, 18.0);
}

#[test]
fn stages_are_barriers_and_the_break_even_is_the_first_gain() {
    let pass = |k: usize| {
        let tasks: Vec<_> =
            (0..12).map(|n| Task { iteration: k, ..task(&format!("f{k}.{n}"), &[]) }).collect();
        (stage(tasks, &[]), None)
    };
    let projection = project(Script::new((1..=4).map(pass), &[]), |_| (fine(1.0), 1, 0));
    let curve: Vec<_> =
        projection.curve(20).iter().map(|point| (point.workers, point.seconds)).collect();
    assert_eq!(curve, [(1, 48.0), (2, 24.0), (4, 12.0), (8, 8.0), (16, 4.0), (20, 4.0)]);
    assert_eq!(projection.break_even(), Some(6));
}

#[test]
fn verification_is_the_baseline_only_on_a_worker_s_threads() {
    let with_reference_on = |threads| {
        let warm_up = Task { iteration: 0, ..task("warm", &[]) };
        let reference = Task { role: Role::Reference, ..task("exact", &[]) };
        let compare = Task { role: Role::Compare, ..task("error", &["exact", "a"]) };
        let tasks = [warm_up, task("a", &["warm"]), task("b", &["warm"]), reference, compare];
        project(Script::single(tasks, &[]), |task| match &*task.name {
            "warm" => (fine(3.0), 2, 0),
            "exact" => (fine(14.0), threads, 0),
            _ => (fine(5.0), 1, 0),
        })
    };
    let projection = with_reference_on(1);
    assert_eq!(projection.baseline(), Baseline { seconds: 14.0, source: Source::Reference });
    // The warm-up had two threads, so a worker with one takes up to twice as long.
    assert_eq!((projection.threads(), projection.on(2).seconds), (1, 6.0 + 5.0));
    assert_eq!(
        with_reference_on(2).baseline(),
        Baseline { seconds: 13.0, source: Source::FirstPass }
    );
}

#[test]
fn a_run_without_fine_work_has_no_projection() {
    assert!(Projection::new(&[], IDEAL).is_none());
}
