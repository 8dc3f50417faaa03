//! A problem as a job.

use std::sync::Arc;

use parapod_fem::{Discretisation, Unit};
use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Clock, StepError};
use parapod_parareal::{Config, Dependence, Facts, Method, Model, Solver, StepperJob, Tasks};
use parapod_problem::{Bundle, MAX_STEPS, Problem, quote};
use parapod_schedule::{Executor, Failure, Plan};
use parapod_system::{Csr, System};

use crate::auto::subintervals;
use crate::choose::choose;
use crate::error::Error;
use crate::facts::{facts, scheme};
use crate::memory::available_memory;
use crate::sampling::late_mean;
use crate::settings::{Resolved, Settings, Study, TASK_FORMAT};

const DEFAULT_ITERATIONS: usize = 50;

/// A validated problem with its method decided. It assembles nothing until a task needs it.
pub struct Job {
    pub(crate) bundle: Bundle,
    problem: Arc<Problem>,
    discretisation: Arc<Discretisation>,
    pub(crate) settings: Settings,
    pub(crate) facts: Facts,
    pub(crate) method: &'static dyn Method,
    config: Config,
    pub(crate) notes: Vec<String>,
    warnings: Vec<String>,
    pub(crate) tasks: Tasks,
    /// Computes the tasks instead, once a `[stepper]` has its solver.
    solver: Option<StepperJob<'static>>,
    /// Whether the accuracy is estimated, and the solves that serve for that.
    pub(crate) is_studied: bool,
    pub(crate) companions: Vec<Job>,
}

struct Meshes(Arc<Discretisation>, Arc<Problem>);

impl Model for Meshes {
    fn system(&self, level: usize) -> Result<System, Failure> {
        self.0.assemble(level).map_err(|error| Failure::BadInput(error.to_string()))
    }

    fn prolongation(&self, level: usize) -> Csr {
        self.0.prolongation(level)
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.0.size(0).dimension).filter(|&dimension| dimension > 0)
    }

    fn refuse_steady(&self, cause: StepError) -> Failure {
        Failure::BadInput(self.1.place("time.steady").error(cause).to_string())
    }
}

/// Reads the mesh on at most so many threads.
fn discretise(
    problem: &Arc<Problem>,
    threads: usize,
    units: &[[f64; 3]],
) -> Result<Discretisation, Error> {
    let units: Vec<_> =
        units.iter().map(|&[scale, capacity, known]| Unit { scale, capacity, known }).collect();
    let read = || Discretisation::with_units(problem.clone(), available_memory(), &units);
    let threads = threads.min(std::thread::available_parallelism().map_or(1, usize::from));
    if threads <= 1 {
        return Ok(read()?);
    }
    let started = parapod_parareal::on_threads(threads, || Ok(read()));
    Ok(started.map_err(|failure| Error::Other(failure.to_string()))??)
}

fn check_mass(problem: &Problem, mass: &Csr, memory: u64) -> Result<(), parapod_problem::Error> {
    let (message, help) = match Sparse::from(mass).is_positive_definite(memory) {
        Some(true) => return Ok(()),
        Some(false) => (
            "the mass matrix is not positive definite, so it gives no norm to measure errors in",
            "multiply the system by the transpose of the mass matrix, or by its inverse",
        ),
        None => (
            "iterations do not show the mass matrix to be positive definite, and its factors would not fit in memory",
            "allow more memory",
        ),
    };
    Err(problem.place("system.mass").error(message).with_help(help))
}

impl Job {
    /// Parses and validates a problem, and fills in what it and the settings leave open.
    pub fn new(bundle: Bundle, settings: Settings) -> Result<Self, Error> {
        Self::resolving(bundle, settings, None, |_| {})
    }

    /// If the settings are not resolved yet, `auto` stands for `chosen` where that is given, and
    /// `amend` has the last word.
    pub(crate) fn resolving(
        bundle: Bundle,
        settings: Settings,
        chosen: Option<&'static str>,
        amend: impl FnOnce(&mut Resolved),
    ) -> Result<Self, Error> {
        let problem = Problem::parse(&bundle)?;
        Self::build((bundle, problem), settings, chosen, amend, |_, _| {})
    }

    /// A job for a variant of this one's problem. It writes no field where it has a state anyway.
    pub(crate) fn beside(
        &self,
        problem: Problem,
        settings: Settings,
        chosen: Option<&'static str>,
    ) -> Result<Self, Error> {
        let thin = |fields: &mut Vec<usize>, states: &[usize]| {
            fields.retain(|step| states.binary_search(step).is_err());
        };
        Self::build((self.bundle.clone(), problem), settings, chosen, |_| {}, thin)
    }

    fn build(
        (bundle, mut problem): (Bundle, Problem),
        mut settings: Settings,
        chosen: Option<&'static str>,
        amend: impl FnOnce(&mut Resolved),
        thin: impl FnOnce(&mut Vec<usize>, &[usize]),
    ) -> Result<Self, Error> {
        if problem.stepper().is_some_and(|stepper| !stepper.has_step) {
            let stored = settings.resolved.as_ref().and_then(|it| it.choices.boundaries.last());
            let wanted = subintervals(&problem, settings.workers).min(MAX_STEPS);
            problem.time.steps = stored.copied().unwrap_or(wanted);
        }
        let problem = Arc::new(problem);
        let threads = if settings.one_machine { settings.workers } else { 1 };
        let units = settings.resolved.as_ref().map_or(&[][..], |resolved| &resolved.units);
        let discretisation = Arc::new(discretise(&problem, threads, units)?);
        let facts =
            facts(&problem, &discretisation, settings.memory.unwrap_or_else(available_memory));
        if matches!(problem.model, parapod_problem::Model::System(_)) {
            check_mass(&problem, &discretisation.assemble(0)?.mass, facts.memory)?;
        }
        let resolved = match settings.resolved.take() {
            Some(resolved) => resolved,
            None => {
                let mut resolved = choose(&problem, &facts, &settings, chosen)?;
                resolved.units = discretisation
                    .units()
                    .iter()
                    .map(|it| [it.scale, it.capacity, it.known])
                    .collect();
                resolved.choices.late_mean =
                    late_mean(&problem, &discretisation, &facts, &resolved.choices);
                amend(&mut resolved);
                resolved
            }
        };
        let Resolved { task_format, choices, notes, warnings, .. } =
            settings.resolved.insert(resolved).clone();
        let Some(method) =
            parapod_parareal::method(&choices.method).filter(|_| task_format == TASK_FORMAT)
        else {
            let method = quote(&choices.method);
            return Err(Error::Other(format!(
                "a later release began this job, by {method} in task format {task_format}"
            )));
        };
        // Marches share the factors of a constant matrix; any others have their own.
        let is_shared = facts.dependence == Dependence::Steady || !method.has_passes();
        let sharers = if is_shared || !settings.one_machine { 1 } else { settings.workers.max(1) };
        let mut field_steps = problem.output.steps.clone();
        thin(&mut field_steps, &choices.boundaries);
        let config = Config {
            solver_memory: facts.memory / sharers as u64,
            choices,
            clock: Clock { end: problem.time.end, steps: problem.time.steps },
            scheme: scheme(&problem),
            max_iterations: problem.parareal.max_iterations.unwrap_or(DEFAULT_ITERATIONS),
            verify: settings.verify,
            is_black_box: facts.is_black_box,
            series: !discretisation.observed_names().is_empty(),
            field_steps,
        };
        let warnings = [problem.warnings(), discretisation.warnings(), &warnings].concat();
        let notes = [discretisation.notes(), &notes].concat();
        let tasks = Tasks::new(
            method,
            config.clone(),
            Box::new(Meshes(discretisation.clone(), problem.clone())),
        );
        Ok(Self {
            bundle,
            problem,
            discretisation,
            settings,
            facts,
            method,
            config,
            notes,
            warnings,
            tasks,
            solver: None,
            is_studied: false,
            companions: Vec::new(),
        })
    }

    /// The name of the solver that its tasks need, if that is the user's.
    pub fn stepper(&self) -> Option<&str> {
        self.problem.stepper().map(|stepper| stepper.name.as_str())
    }

    /// Says what [`Self::stepper`] stands for in this process.
    pub fn with_solver(mut self, solver: Arc<dyn Solver>) -> Self {
        self.solver = self.problem.stepper().map(|stepper| {
            StepperJob::of_solver(solver, stepper.initial.clone(), self.method, self.config.clone())
        });
        self
    }

    /// What computes the tasks of its own solve.
    pub(crate) fn executor(&self) -> Result<&dyn Executor, Failure> {
        match (&self.solver, self.stepper()) {
            (Some(solver), _) => Ok(solver),
            (None, None) => Ok(&self.tasks),
            (None, Some(name)) => {
                Err(Failure::Failed(format!("this process has no --stepper {name}=COMMAND")))
            }
        }
    }

    /// The plan of its own solve.
    pub(crate) fn own_plan(&self) -> Box<dyn Plan> {
        self.method.plan(self.config.clone())
    }

    /// The job itself, and then its companions.
    pub(crate) fn members(&self) -> impl Iterator<Item = &Self> + Clone {
        [self].into_iter().chain(&self.companions)
    }

    /// What its settings say of its companions.
    pub(crate) fn study(&self) -> Option<&Study> {
        self.settings.resolved.as_ref()?.study.as_ref()
    }

    /// The problem.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Its meshes.
    pub fn discretisation(&self) -> &Discretisation {
        &self.discretisation
    }

    /// The settings that make the same job again, in this release or a later one.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The method's parameters, with every default filled in.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The method that the job starts with; never `auto`.
    pub fn method(&self) -> &str {
        self.method.name()
    }

    /// Whether that method repeats passes. If not, it runs one task at a time.
    pub fn has_passes(&self) -> bool {
        self.method.has_passes()
    }

    /// Whether any of its solves can run several tasks at a time.
    pub fn is_parallel(&self) -> bool {
        self.members().any(Self::has_passes)
    }

    /// What was chosen for the user, and why.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What was accepted but may surprise.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The steps at which subintervals start, and then the last. The first ends the warm-up.
    pub fn boundaries(&self) -> &[usize] {
        &self.config.boundaries
    }
}
