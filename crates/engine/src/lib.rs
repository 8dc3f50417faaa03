//! Turns a parapod problem into tasks and their outcome into results.

mod auto;
mod choose;
mod needs;
mod results;

use std::sync::Arc;

use parapod_fem::Discretisation;
use parapod_linalg::sparse::Sparse;
use parapod_parareal::{Config, Model, Planner, Tasks};
use parapod_problem::{Bundle, Problem};
use parapod_schedule::{Control, Executor, Failure, Plan, Seconds, Task, TaskIo};
use parapod_system::{Csr, System};
use serde::{Deserialize, Serialize};

pub use needs::{Needs, available_memory};
pub use parapod_output::Report;
pub use results::{iterations_left, verdict};

/// The version of what tasks' names, outputs and summaries stand for. A stored job is resumed by
/// replaying its records against the plan, so a release that raises this has to migrate them.
pub const TASK_FORMAT: u32 = 1;

/// What a job depends on beside its problem. It is stored with the job, so that `auto` and the
/// defaults decide the same way when the job is resumed elsewhere.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// Whether to solve sequentially too, and report true errors.
    pub verify: bool,
    /// How many tasks can run at once.
    pub workers: usize,
    /// Whether the workers are cores of one machine, which a sequential solve could use too.
    pub one_machine: bool,
}

/// Why a job cannot start, or its results cannot be written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The problem is at fault.
    #[error(transparent)]
    BadInput(#[from] parapod_problem::Error),
    /// Anything else.
    #[error("{0}")]
    Other(String),
}

/// A validated problem with its method decided. It assembles nothing until a task needs it.
pub struct Job {
    problem: Arc<Problem>,
    discretisation: Arc<Discretisation>,
    settings: Settings,
    config: Config,
    notes: Vec<String>,
    warnings: Vec<String>,
    tasks: Tasks,
}

struct Meshes(Arc<Discretisation>);

impl Model for Meshes {
    fn system(&self, level: usize) -> Result<System, Failure> {
        self.0.assemble(level).map_err(|error| Failure::BadInput(error.to_string()))
    }

    fn prolongation(&self, level: usize) -> Csr {
        self.0.prolongation(level)
    }
}

impl Job {
    /// Parses and validates a problem, and fills in what it leaves open.
    pub fn new(bundle: Bundle, settings: Settings) -> Result<Self, Error> {
        let problem = Arc::new(Problem::parse(&bundle)?);
        let discretisation = Arc::new(Discretisation::new(problem.clone(), available_memory())?);
        if problem.pde().is_none()
            && !Sparse::from(&discretisation.assemble(0)?.mass).is_positive_definite()
        {
            let error = problem.place("system.mass").error(
                "the mass matrix is not positive definite, so it gives no norm to measure errors in",
            );
            let help = "multiply the system by the transpose of the mass matrix, or by its inverse";
            return Err(error.with_help(help).into());
        }
        let choice = choose::choose(&problem, &discretisation, &settings)?;
        let warnings = [problem.warnings(), discretisation.warnings(), &choice.warnings].concat();
        let tasks = Tasks::new(choice.config.clone(), Box::new(Meshes(discretisation.clone())));
        let (config, notes) = (choice.config, choice.notes);
        Ok(Self { problem, discretisation, settings, config, notes, warnings, tasks })
    }

    /// A plan that has handed out nothing yet.
    pub fn plan(&self) -> Box<dyn Plan> {
        Box::new(Planner::new(self.config.clone()))
    }

    /// The problem.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Its meshes.
    pub fn discretisation(&self) -> &Discretisation {
        &self.discretisation
    }

    /// The settings that the job was made with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The method's parameters, with every default filled in.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The method that the job starts with; never `auto`.
    pub fn method(&self) -> &str {
        self.config.method.name()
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

impl Executor for Job {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        threads: usize,
        control: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        self.tasks.execute(task, io, threads, control)
    }
}
