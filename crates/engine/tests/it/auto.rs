//! What `auto` picks, and when a method changes course.

use parapod_engine::{Job, Settings};
use parapod_schedule::Verdict;

use crate::support::{example, problem, solve_with, verify};

const LARGE: &str = "parareal.method=auto; mesh.cells=64; time.end=1005; parareal.subintervals=200";

/// The same with a source that has to be assembled for every step, which `certified` cannot skip.
fn unseparated() -> String {
    format!("{LARGE}; equation.source='exp(cos(x - t*y))'")
}

fn pick(name: &str, settings: &str, workers: usize) -> (String, String) {
    let job =
        Job::new(example(name, settings), Settings { workers, ..Settings::default() }).unwrap();
    (job.method().into(), job.notes().join(" "))
}

fn suggested(notes: &str) -> usize {
    notes.split("from about ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn few_workers_run_sequentially_and_learn_how_many_would_pay() {
    let (method, notes) = pick("kolmogorov", &unseparated(), 2);
    assert_eq!(method, "sequential");
    let enough = suggested(&notes);
    assert_eq!(pick("kolmogorov", &unseparated(), enough).0, "multilevel");
    assert_eq!(pick("kolmogorov", &unseparated(), enough - 1).0, "sequential");
}

#[test]
fn a_laptop_learns_what_cluster_would_beat_it() {
    let enough = |one_machine| -> usize {
        let settings = Settings { workers: 2, one_machine, ..Settings::default() };
        let notes =
            Job::new(example("kolmogorov", &unseparated()), settings).unwrap().notes().join(" ");
        assert_eq!(notes.contains("in a cluster"), one_machine, "{notes}");
        suggested(&notes)
    };
    // Its sequential solve has two threads, and so is at most twice as hard to beat.
    assert!((enough(false) + 1..=2 * enough(false)).contains(&enough(true)));
}

#[test]
fn many_workers_get_the_method_that_fits_the_problem() {
    assert_eq!(pick("kolmogorov", LARGE, 200).0, "multilevel");
    let front = "mesh.cells=256; time.step=2e-5";
    assert_eq!(pick("fisher-kpp", front, 32).0, "coarse-mesh");
    let no_coarser_mesh =
        "equation.source=-u^3; mesh.refine=0; time.step=1e-5; parareal.subintervals=200";
    assert_eq!(pick("cooled-part", no_coarser_mesh, 200).0, "learned");
    assert_eq!(pick("matrix-system", "time.step=1e-6; parareal.subintervals=100", 100).0, "pooled");
}

/// The wave is too short for the coarser mesh.
const SHORT_WAVE: &str = "
    mesh = { box = ['2*pi'], cells = 64, periodic = true }
    equation = { diffusion = 1e-5, velocity = [1], initial = 'cos(21*x) + sin(13*x) + cos(9*x)' }
    time = { end = 10, step = 0.005, scheme = 'crank-nicolson' }
    parareal.subintervals = 24";

#[test]
fn multilevel_leaves_a_mesh_that_is_too_poor() {
    let solved = verify(problem(SHORT_WAVE, "parareal.method=multilevel"));
    assert_eq!((solved.verdict, solved.status.method.as_str()), (Verdict::Converged, "pooled"));
    assert!(solved.status.notes[0].contains("too poor"));
    assert!(
        solved.errors().len() <= 10 && solved.errors().pop().unwrap() <= 1e-6,
        "{:?}",
        solved.errors()
    );
}

#[test]
fn multilevel_may_leave_its_mesh_just_before_its_last_pass() {
    let solve = |count| {
        verify(problem(
            SHORT_WAVE,
            &format!("parareal.method=multilevel; parareal.subintervals={count}"),
        ))
    };
    let all = [3, 4, 5].map(solve);
    assert!(all.iter().all(|solved| solved.verdict == Verdict::Converged));
    assert_eq!((all[0].status.method.as_str(), all[0].status.passes), ("pooled", 3));
}

#[test]
fn auto_finishes_sequentially_when_passes_stop_contracting() {
    let settings = Settings { verify: true, workers: 24, ..Settings::default() };
    let solved =
        solve_with(problem(SHORT_WAVE, "parareal.max_modes=1; time.step=2e-5"), settings, 1);
    assert_eq!((solved.job.method(), solved.status.method.as_str()), ("multilevel", "sequential"));
    assert_eq!(solved.verdict, Verdict::Converged);
    assert!(
        solved.errors().len() <= 8 && solved.errors().pop().unwrap() <= 1e-6,
        "{:?}",
        solved.errors()
    );
}

#[test]
fn a_long_linear_run_is_certified_on_one_core_too_and_a_short_one_is_not() {
    for workers in [1, 2, 16] {
        assert_eq!(pick("kolmogorov", LARGE, workers).0, "certified");
    }
    assert_eq!(pick("kolmogorov", "parareal.method=auto; time.end=6", 1).0, "sequential");
}

#[test]
fn a_job_keeps_what_was_resolved_for_it() {
    let job = |settings| Job::new(example("kolmogorov", &unseparated()), settings).unwrap();
    let first = job(Settings { workers: 200, ..Settings::default() });
    let stored = first.settings().resolved_text();
    let again = job(Settings::of_cluster(false, 1, &stored).unwrap());
    assert_eq!((again.method(), again.notes()), ("multilevel", first.notes()));
    assert_eq!(again.config().choices, first.config().choices);
}

#[test]
fn a_problem_file_can_name_exactly_the_methods_that_exist() {
    let mut named: Vec<_> =
        parapod_problem::Method::ALL[1..].iter().map(|each| each.name()).collect();
    let mut built: Vec<_> = parapod_parareal::METHODS.iter().map(|each| each.name()).collect();
    named.sort_unstable();
    built.sort_unstable();
    assert_eq!(named, built);
}
