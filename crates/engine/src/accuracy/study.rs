//! Which companions a job gets, and their problems.

use bytesize::ByteSize;
use parapod_fem::Discretisation;
use parapod_output::counted;
use parapod_parareal::SEQUENTIAL;
use parapod_problem::{
    Bundle, Formula, Initial, MAX_STEPS, Mesh, Method, Model, Parareal, Problem, Scheme, Shape,
};

use crate::error::Error;
use crate::facts::{DEFAULT_TOLERANCE, shared_bytes, solver_bytes};
use crate::job::Job;
use crate::memory::available_memory;
use crate::settings::{Axis, Resolved, Settings, Study, Variant};

/// A mesh of a quarter of the size is used where it takes no more than so many seconds of one core,
/// in which setting up counts as so many steps.
const AFFORDABLE: f64 = 5.0;
const STEPS_FOR_SETTING_UP: usize = 100;
/// A box is coarsened if it has so many cells along some axis, along each that has half as many.
const FEWEST_CELLS: usize = 8;
/// Companions are solved this much more tightly than the job and than the default, down to a limit.
const TIGHTENING: f64 = 0.1;
const TIGHTEST: f64 = 1e-10;

/// What a job's companions may take.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    /// The bytes of a process that runs tasks.
    pub memory: u64,
    /// The bytes of a process that only holds the systems.
    pub shared: u64,
    /// The unknowns of a companion.
    pub unknowns: u64,
}

impl Room {
    /// That of one process with so many bytes.
    pub fn of(memory: u64) -> Self {
        Self { memory, shared: memory, unknowns: u64::MAX }
    }
}

/// The mesh with cells of about twice the size, if there is one that can resolve anything.
fn coarser(mesh: &Mesh) -> Option<Mesh> {
    let Shape::Box(shape) = &mesh.shape else {
        return Some(Mesh { refine: mesh.refine.checked_sub(1)?, ..mesh.clone() });
    };
    let mut shape = shape.clone();
    shape.cells.iter_mut().for_each(|count| *count <<= mesh.refine);
    shape.cells.iter().any(|&count| count >= FEWEST_CELLS).then_some(())?;
    let long = shape.cells.iter_mut().filter(|count| **count >= FEWEST_CELLS / 2);
    long.for_each(|count| *count = count.div_ceil(2));
    Some(Mesh { shape: Shape::Box(shape), refine: 0, ..mesh.clone() })
}

fn varied_mesh(mesh: &Mesh, halvings: i32) -> Option<Mesh> {
    match u32::try_from(halvings) {
        Ok(more) => Some(Mesh { refine: mesh.refine + more, ..mesh.clone() }),
        Err(_) => varied_mesh(&coarser(mesh)?, halvings + 1),
    }
}

impl Job {
    /// Also estimates the errors of the time step and of the mesh, by further solves after the job's
    /// own. They are those of the job's settings, if it has any. Only on one machine, whose room may
    /// change from run to run, are they chosen anew where that matters.
    pub fn with_accuracy(self, room: Room) -> Result<Self, Error> {
        if self.stepper().is_some() {
            let cause = "`--accuracy` cannot change the step or the mesh of your own solver";
            return Err(self.problem().place("stepper").error(cause).into());
        }
        let mut job = self.accompanied(room)?;
        job.is_studied = true;
        let describe = |(variant, other): (Variant, &Self)| {
            let count = match variant.axis {
                Axis::Time => counted(other.facts.steps, "step"),
                Axis::Mesh => counted(other.facts.unknowns[0], "unknown"),
            };
            format!("with {count} by `{}`", other.method())
        };
        let solves: Vec<_> = job.variants().zip(&job.companions).map(describe).collect();
        if !solves.is_empty() {
            job.notes.push(format!("For `--accuracy` it is solved again {}.", solves.join(", ")));
        }
        Ok(job)
    }

    fn accompanied(mut self, room: Room) -> Result<Self, Error> {
        if let Some(study) = self.study().cloned() {
            let again = |(variant, resolved)| self.companion(variant, study.memory, Some(resolved));
            let companions: Result<_, _> = study.companions.into_iter().map(again).collect();
            if !self.settings.one_machine {
                self.companions = companions?;
                return Ok(self);
            }
            if let Ok(companions) = companions {
                self.companions = companions;
                if self.lack_of(room).is_none() && !(study.is_cramped && room.memory > study.memory)
                {
                    return Ok(self);
                }
            }
        }
        let mut study = Study { memory: room.memory, ..Study::default() };
        self.companions.clear();
        if self.problem().scheme != Scheme::Steady {
            _ = self.add(Axis::Time, 1, room, &mut study)
                && self.add(Axis::Time, 2, room, &mut study);
        }
        if self.problem().pde().is_some() {
            self.add_meshes(room, &mut study);
        }
        self.settings.resolved.iter_mut().for_each(|resolved| resolved.study = Some(study.clone()));
        Ok(self)
    }

    /// The finer mesh gives the error, and a third one the order. Two coarser ones are a last resort.
    fn add_meshes(&mut self, room: Room, study: &mut Study) {
        let growth = f64::from(1 << (2 * self.facts.dimension));
        let work = (self.facts.steps + STEPS_FOR_SETTING_UP) as f64 * self.facts.step_seconds;
        let is_affordable = self.facts.dimension == 1 || growth * work <= AFFORDABLE;
        let mesh = self.problem().pde().map(|pde| &pde.mesh);
        let [once, twice] = [-1, -2].map(|by| mesh.and_then(|it| varied_mesh(it, by)).is_some());
        let mut add = |halvings| self.add(Axis::Mesh, halvings, room, study);
        _ = match add(1) {
            true => is_affordable && add(2) || once && add(-1),
            false => twice && add(-1) && add(-2),
        };
    }

    /// Adds a companion, or else notes why there is none.
    fn add(&mut self, axis: Axis, halvings: i32, room: Room, study: &mut Study) -> bool {
        let variant = Variant { axis, halvings };
        let growth = if axis == Axis::Mesh { halvings * self.facts.dimension as i32 } else { 0 };
        let (problem, meshes) = (self.problem(), self.discretisation());
        let least = (shared_bytes(meshes, 0) + solver_bytes(problem, meshes)) as f64;
        // No mesh is built that cannot fit.
        let mut lack = memory_lack((least * f64::from(growth).exp2()) as u64, room.memory);
        if lack.is_none() {
            match self.companion(variant, room.memory, None) {
                Ok(companion) => self.companions.push(companion),
                Err(error) => {
                    study.gaps.push((variant, format!("was refused ({error})")));
                    return false;
                }
            }
            lack = self.lack_of(room);
            self.companions.pop_if(|_| lack.is_some());
        }
        if let Some(lack) = lack {
            study.gaps.push((variant, lack));
            study.is_cramped = true;
            return false;
        }
        let resolved = self.companions.last().and_then(|last| last.settings.resolved.clone());
        study.companions.extend(resolved.map(|resolved| (variant, resolved)));
        true
    }

    /// Why the job with its companions does not fit, as a clause about the last of them.
    fn lack_of(&self, room: Room) -> Option<String> {
        let unknowns = self.companions.last()?.facts.unknowns[0];
        if unknowns as u64 > room.unknowns {
            let unknowns = counted(unknowns, "unknown");
            return Some(format!("would have {unknowns}, and the limit is {}", room.unknowns));
        }
        let needs = self.needs();
        memory_lack(self.least_memory(), room.memory)
            .or_else(|| memory_lack(needs.shared + needs.series, room.shared))
    }

    fn companion(
        &self,
        variant: Variant,
        memory: u64,
        resolved: Option<Resolved>,
    ) -> Result<Self, Error> {
        let mut problem = match variant.axis {
            Axis::Time => self.with_shorter_steps(variant.halvings)?,
            Axis::Mesh => self.on_other_mesh(variant.halvings)?,
        };
        let (tolerance, given) = (self.config().tolerance, self.problem().parareal.method);
        problem.parareal = Parareal {
            method: given.filter(|&method| method == Method::Sequential),
            subintervals: Some(self.config().subintervals()),
            tolerance: Some(
                (TIGHTENING * tolerance.min(DEFAULT_TOLERANCE)).max(TIGHTEST).min(tolerance),
            ),
            ..Parareal::default()
        };
        let factor = problem.time.steps / self.problem().time.steps;
        problem.output.steps = self.compared_steps().map(|step| step * factor).collect();
        problem.output.steps.retain(|&step| step > 0);
        let is_new = resolved.is_none();
        let settings = Settings { verify: false, memory: Some(memory), resolved, ..self.settings };
        let build = |chosen| self.beside(problem.clone(), settings.clone(), chosen);
        match build(None)? {
            job if is_new && job.least_memory() > memory => build(Some(SEQUENTIAL)),
            job => Ok(job),
        }
    }

    /// The problem is read again, since anything in it may depend on the step.
    fn with_shorter_steps(&self, halvings: i32) -> Result<Problem, Error> {
        let (bundle, time) = (&self.bundle, self.problem().time);
        let steps = time.steps << halvings;
        if steps > MAX_STEPS {
            return Err(Error::Other(format!(
                "{steps} steps are more than the limit of {MAX_STEPS}"
            )));
        }
        let step = format!("time.step={:e}", time.end / steps as f64);
        let files = bundle.files().map(|(name, bytes)| (name.to_owned(), bytes.to_vec()));
        let overrides = [bundle.overrides(), &[step]].concat();
        Ok(Problem::parse(&Bundle::new(bundle.name(), bundle.text(), overrides, files))?)
    }

    /// Values that are given on the job's mesh stand for the same functions on the other.
    fn on_other_mesh(&self, halvings: i32) -> Result<Problem, Error> {
        let mut problem = self.problem().clone();
        let none = || Error::Other("the problem has no such mesh".into());
        let Model::Pde(pde) = &mut problem.model else { return Err(none()) };
        pde.mesh = varied_mesh(&pde.mesh, halvings).ok_or_else(none)?;
        // The formulas share the job's own entries of `[data]`, which have their positions already.
        pde.data.clear();
        let mut files = Vec::new();
        for (variable, equation) in pde.equations.iter_mut().enumerate() {
            if let Initial::Values(vector) = &equation.initial {
                files.push((variable, vector.clone()));
                equation.initial = Initial::Formula(Formula::constant(vector.values[0]));
            }
        }
        if files.is_empty() {
            return Ok(problem);
        }
        let (own, memory) = (self.discretisation(), available_memory());
        let other = Discretisation::with_units(problem.clone().into(), memory, own.units())?;
        let Model::Pde(pde) = &mut problem.model else { return Err(none()) };
        for (variable, mut vector) in files {
            vector.values = own.interpolate(&vector.values, &other).into();
            pde.equations[variable].initial = Initial::Values(vector);
        }
        Ok(problem)
    }

    /// The steps of the states that are results.
    pub(super) fn compared_steps(&self) -> impl Iterator<Item = usize> {
        let (boundaries, is_steady) = (self.boundaries(), self.problem().scheme == Scheme::Steady);
        let start = (boundaries[0] > 0).then_some(0);
        start.into_iter().chain(boundaries.iter().copied()).skip(usize::from(is_steady))
    }

    /// How each companion differs from the job.
    pub(super) fn variants(&self) -> impl Iterator<Item = Variant> {
        self.study().into_iter().flat_map(|study| study.companions.iter().map(|each| each.0))
    }

    /// The solve that a companion is compared with: the job's own, or the companion before it.
    pub(super) fn neighbour(&self, index: usize) -> &Self {
        match self.variants().nth(index) {
            Some(variant) if variant.is_second() => &self.companions[index - 1],
            _ => self,
        }
    }

    /// The number of steps, or a number in proportion to that of the cells along a line.
    pub(super) fn resolution(&self, axis: Axis) -> f64 {
        match (axis, self.problem().pde()) {
            (Axis::Mesh, Some(pde)) => {
                let cells = if let Shape::Box(it) = &pde.mesh.shape { &it.cells[..] } else { &[] };
                cells.iter().copied().max().unwrap_or(1) as f64 * f64::from(pde.mesh.refine).exp2()
            }
            _ => self.problem().time.steps as f64,
        }
    }
}

fn memory_lack(needed: u64, available: u64) -> Option<String> {
    (needed > available).then(|| {
        let (needed, available) = (ByteSize(needed), ByteSize(available));
        format!("would need about {needed} of memory, and there is {available}")
    })
}
