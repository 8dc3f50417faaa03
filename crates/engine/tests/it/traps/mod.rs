//! Problems that a solver can get wrong in silence. Each has the right value, or a warning whose remedy
//! gives it; and their sound neighbours have no warning.

mod loads;
mod roots;
mod schemes;
mod space;

use std::path::Path;

use parapod_problem::Bundle;
use parapod_schedule::Verdict;

use crate::support::{Solved, examples, overrides, problem, solve};

/// A run, with what was warned of before it and after it.
struct Run {
    solved: Solved,
    before: Vec<String>,
    after: Vec<String>,
}

impl Run {
    #[track_caller]
    fn of(bundle: Bundle) -> Self {
        let solved = solve(bundle);
        assert_eq!(solved.verdict, Verdict::Converged, "{}", solved.message);
        let (job, meshes) = (&solved.job, solved.job.discretisation());
        let mut review = meshes.review();
        for (step, state) in &solved.states {
            review.state(*step, &meshes.nodal_values(job.problem().time.time(*step), state));
        }
        solved.series.chunks(1 + meshes.observed_names().len()).for_each(|row| review.row(row));
        let after = review.warnings(job.config().tolerance);
        Self { before: job.warnings().to_vec(), after, solved }
    }

    #[track_caller]
    fn gives(self, name: &str, expected: f64, allowed: f64) -> Self {
        let found = self.solved.value(name);
        assert!((found - expected).abs() <= allowed, "{name} is {found}, not {expected}");
        self
    }

    #[track_caller]
    fn stays_quiet(self) -> Self {
        assert!(
            self.before.is_empty() && self.after.is_empty(),
            "{:?} {:?}",
            self.before,
            self.after
        );
        self
    }

    #[track_caller]
    fn warns_before(self, words: &[&str]) -> Self {
        assert_has(&self.before, words);
        self
    }

    #[track_caller]
    fn warns_after(self, words: &[&str]) -> Self {
        assert_has(&self.after, words);
        self
    }

    fn lowest(&self) -> f64 {
        let nodal = (0..self.solved.states.len()).flat_map(|state| self.solved.nodal(state));
        nodal.map(|node| node.1).fold(f64::MAX, f64::min)
    }
}

#[track_caller]
fn assert_has(warnings: &[String], words: &[&str]) {
    let is_it = |warning: &String| words.iter().all(|word| warning.contains(word));
    assert!(warnings.iter().any(is_it), "no warning has {words:?}: {warnings:?}");
}

/// One of the files in `tests/cases`.
#[track_caller]
fn case(name: &str, settings: &str) -> Run {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/cases/{name}.toml"));
    Run::of(Bundle::load(path, &overrides(settings)).unwrap())
}

#[track_caller]
fn text(text: &str, settings: &str) -> Run {
    Run::of(problem(text, settings))
}

#[test]
fn no_example_is_warned_of() {
    let files = std::fs::read_dir(examples()).unwrap().map(|entry| entry.unwrap().path());
    for path in files.filter(|path| path.extension().is_some_and(|it| it == "toml")) {
        let shorter = match path.file_stem().unwrap().to_str().unwrap() {
            "abc" | "kolmogorov" | "mixing" => "time.end=10; parareal.subintervals=4",
            "gray-scott" => "time.end=200",
            _ => "",
        };
        let settings = overrides(&format!("parareal.method=sequential; {shorter}"));
        let run = Run::of(Bundle::load(&path, &settings).unwrap());
        assert!(
            run.before.is_empty() && run.after.is_empty(),
            "{path:?}: {:?} {:?}",
            run.before,
            run.after
        );
    }
}
