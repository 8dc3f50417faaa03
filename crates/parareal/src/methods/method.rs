//! What the rest of parapod needs to know about a method.

use parapod_schedule::Plan;

use crate::config::{Choices, Config};
use crate::systems::Systems;
use crate::task::Handler;

/// Rough seconds of one core, for cost models.
pub const SECONDS_FOR_A_FLOP: f64 = 8e-11;
pub const SECONDS_FOR_A_TASK: f64 = 1e-3;
/// The size of a local basis is not known in advance; this is on the large side.
const LOCAL_MODES: u64 = 40;

/// A way to solve a problem.
pub trait Method: Sync {
    /// The name that users write.
    fn name(&self) -> &'static str;

    /// Why it cannot solve a problem, as a clause after its name, if it cannot.
    fn obstacle(&self, _facts: &Facts) -> Option<&'static str> {
        None
    }

    /// Whether it can do with a user's solver, of which it sees only states.
    fn takes_black_boxes(&self) -> bool {
        false
    }

    /// What it does with a warm-up.
    fn warmup(&self) -> Warmup {
        Warmup::Optional
    }

    /// If it uses coarser meshes, how many by default.
    fn coarsenings(&self, _facts: &Facts) -> Option<usize> {
        None
    }

    /// The coarse steps in a subinterval, unless the user says how long they are.
    fn coarse_steps(&self, facts: &Facts) -> usize {
        // A nonlinear problem forgives less: its coarse steps must also linearise well.
        if facts.is_nonlinear() { 50 } else { 10 }
    }

    /// Fills in defaults of its own, and returns what the user should be told of them.
    fn settle(&self, _facts: &Facts, _choices: &mut Choices) -> Option<String> {
        None
    }

    /// Whether it repeats passes over the whole time span. If not, it runs one task at a time.
    fn has_passes(&self) -> bool {
        true
    }

    /// The memory and storage that it needs beside the fine solver's.
    fn footprint(&self, config: &Config, facts: &Facts) -> Footprint;

    /// The steps that one of its tasks may take however short the subintervals are.
    fn task_steps(&self) -> usize {
        0
    }

    /// How long it would take, if `auto` should consider it at all.
    fn forecast(&self, _facts: &Facts, _machines: Machines) -> Option<Forecast> {
        None
    }

    /// What helps its coarse propagator, for the advice after a run that did not converge.
    fn remedy(&self) -> &'static str {
        "a smaller parareal.coarse_step"
    }

    /// Whether that advice names it as another method to try.
    fn is_suggested(&self) -> bool {
        false
    }

    /// A plan that has handed out nothing yet.
    fn plan(&self, config: Config) -> Box<dyn Plan>;

    /// The kinds of task that its plan has beside those of every method.
    fn operations(&self) -> Operations {
        Operations(Vec::new())
    }
}

/// What computes a method's own tasks.
pub struct Operations(pub(super) Vec<Handler<Systems>>);

/// What a method does with the time before the first subinterval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warmup {
    /// It takes its first basis from there.
    Needed,
    /// It steps through it like any other time.
    Optional,
    /// It solves it in parallel, as one more subinterval.
    Parallel,
}

/// How a linear problem depends on time, or that it is not linear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dependence {
    /// The operator is constant, and the forcing is a sum of fixed vectors times functions of time.
    Steady,
    /// Both are such sums.
    Separated,
    /// Something has to be assembled anew for every step.
    Unseparated,
    /// Some term depends on the solution.
    Nonlinear,
}

/// What is known of a problem before it is assembled.
#[derive(Clone, Debug)]
pub struct Facts {
    /// On the full mesh, and then on each coarser one.
    pub unknowns: Vec<usize>,
    /// 1, 2 or 3; 0 for matrices without a mesh.
    pub dimension: usize,
    /// Whether the mesh is a generated box.
    pub is_box: bool,
    /// Whether the solver is the user's. It then counts as nonlinear.
    pub is_black_box: bool,
    /// Whether a step is known to be the same at all times.
    pub is_autonomous: bool,
    /// How it depends on time.
    pub dependence: Dependence,
    /// The number of fine steps.
    pub steps: usize,
    /// Rough seconds of one core for each.
    pub step_seconds: f64,
    /// The tolerance.
    pub tolerance: f64,
    /// Whether there are outputs between the ends of subintervals.
    pub observes: bool,
    /// The bytes that are left for a method beside the systems and the fine solver.
    pub memory: u64,
}

/// What a job could run on.
#[derive(Clone, Copy, Debug)]
pub struct Machines {
    /// The tasks that can run at once.
    pub workers: usize,
    /// How much faster threads make a single task.
    pub threading: f64,
    /// The number of subintervals that the job would have.
    pub subintervals: usize,
}

/// A rough cost. It depends on a problem's sizes alone and on no clock.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    /// Why this method, as a clause.
    pub why: &'static str,
    /// The passes that it would take, if it has any.
    pub passes: Option<f64>,
    /// The time of the whole job.
    pub seconds: f64,
}

/// Estimates, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// In one running task.
    pub task: u64,
    /// The states that are stored for each subinterval, as a count.
    pub states: u64,
    /// Whatever else is stored at one time.
    pub stored: u64,
    /// If set, the objects that a task keeps in memory are all that is worth caching, up to this.
    pub cache: Option<u64>,
}

impl Facts {
    pub(super) fn is_nonlinear(&self) -> bool {
        self.dependence == Dependence::Nonlinear
    }

    /// Why a method cannot solve the problem, as a clause after its name, if it cannot.
    pub fn obstacle_to(&self, method: &dyn Method) -> Option<&'static str> {
        match self.is_black_box && !method.takes_black_boxes() {
            true => Some("needs the equation, which a [stepper] does not show"),
            false => method.obstacle(self),
        }
    }

    /// The number of coarser meshes.
    pub fn coarser(&self) -> usize {
        self.unknowns.len() - 1
    }

    /// The seconds of one core for the sequential solve.
    pub fn sequential_seconds(&self) -> f64 {
        self.step_seconds * self.steps as f64
    }

    /// The bytes of so many modes in single precision, with those of a nonlinear term.
    pub(super) fn modes_bytes(&self, count: u64) -> u64 {
        4 * self.unknowns[0] as u64 * count * (1 + u64::from(self.is_nonlinear()))
    }

    pub(super) fn lacks_coarser_mesh(&self) -> Option<&'static str> {
        match (self.coarser(), self.dimension, self.is_box) {
            (1.., ..) => None,
            (_, 0, _) => Some("needs a coarser mesh, and a [system] has no mesh"),
            (.., true) => Some("needs a coarser mesh, and this box has too few cells to coarsen"),
            _ => {
                Some("needs a coarser mesh, which a mesh file has only with `refine` of 1 or more")
            }
        }
    }

    /// The forecast of passes that each gain so many digits, given the seconds in a pass beside the
    /// fine solves: `shared` for each subinterval on a worker, and `serial` for all together.
    pub(super) fn in_passes(
        &self,
        machines: Machines,
        why: &'static str,
        digits: f64,
        [shared, serial]: [f64; 2],
    ) -> Option<Forecast> {
        let passes = (-self.tolerance.log10() / digits).ceil() + 1.0 + f64::from(self.observes);
        let count = machines.subintervals;
        let (fine, rounds) =
            (self.sequential_seconds() / count as f64, count.div_ceil(machines.workers));
        let seconds = passes.min(count as f64) * (rounds as f64 * (fine + shared) + serial);
        Some(Forecast { why, passes: Some(passes), seconds })
    }
}

/// The snapshots of the longest fine solve, and the modes that a POD of them is taken to keep.
pub fn snapshots_and_modes(config: &Config) -> (u64, u64) {
    let spans = config.boundaries.windows(2).map(|pair| pair[1] - pair[0]);
    let longest = spans.chain([config.boundaries[0]]).max().unwrap_or(1);
    let snapshots = (longest / config.snapshot_every).min(crate::config::MAX_SNAPSHOTS) as u64 + 1;
    (snapshots, LOCAL_MODES.min(snapshots).min(config.max_modes.map_or(u64::MAX, |cap| cap as u64)))
}
