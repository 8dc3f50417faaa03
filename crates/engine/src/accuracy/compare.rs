//! The tasks that measure a companion against its neighbour.

use parapod_fem::Norms;
use parapod_linalg::sparse::Sparse;
use parapod_linalg::vector;
use parapod_schedule::{Data, Failure, Object, TaskIo};
use serde::{Deserialize, Serialize};

use crate::job::Job;

const KIND: &str = "difference ";

/// The inputs come in pairs: the neighbour's object, and then the companion's.
#[derive(Serialize, Deserialize)]
pub(super) enum Comparison {
    /// Of the states at these times. The summary has a [`Gap`] for each variable of each.
    States(Vec<f64>),
    /// Of the last pieces of the series. The summary has a [`Change`] for each quantity.
    Series,
}

/// How one variable differs between two states, in the L2 norm.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    pub difference: f64,
    /// The same, with the finer state taken only at the nodes of the coarser one.
    pub at_nodes: f64,
    /// The size of the finer state.
    pub finer: Norms,
}

impl Gap {
    pub fn all(summary: &[f64]) -> Vec<Self> {
        let gap = |&[difference, at_nodes, whole, spread]: &[f64; 4]| Self {
            difference,
            at_nodes,
            finer: Norms { whole, spread },
        };
        summary.as_chunks().0.iter().map(gap).collect()
    }
}

/// How a quantity differs between two solves.
#[derive(Clone, Copy)]
pub(super) struct Change {
    /// The last value of the coarser one, less that of the finer one.
    pub difference: f64,
    /// The largest size that it has towards the end.
    pub magnitude: f64,
}

impl Change {
    pub fn all(summary: &[f64]) -> Vec<Self> {
        let change = |&[difference, magnitude]: &[f64; 2]| Self { difference, magnitude };
        summary.as_chunks().0.iter().map(change).collect()
    }
}

fn values(object: &Object) -> Result<&[f64], Failure> {
    match object.arrays.first().map(|array| &array.data) {
        Some(Data::F64(values)) if !values.is_empty() => Ok(values),
        _ => Err(Failure::Failed("an input is neither a state nor a series".into())),
    }
}

/// Those of each variable of each state.
fn norms(job: &Job, states: &[Vec<f64>]) -> Result<Vec<Norms>, Failure> {
    let meshes = job.discretisation();
    let nodes = meshes.size(0).nodes;
    let functions: Vec<_> = states.iter().flat_map(|state| state.chunks(nodes)).collect();
    if let Some(norms) = meshes.norms(&functions) {
        return Ok(norms);
    }
    let mass = meshes.assemble(0).map_err(|error| Failure::BadInput(error.to_string()))?.mass;
    let norms = functions.iter().map(|state| Sparse::from(&mass).norm(state));
    Ok(norms.map(|whole| Norms { whole, spread: whole }).collect())
}

impl Comparison {
    /// The states of one task: enough to make good use of one walk through the cells.
    pub const STATES: usize = 6;

    pub fn operation(&self) -> String {
        format!("{KIND}{}", serde_json::json!(self))
    }

    pub fn parse(operation: &str) -> Option<Self> {
        serde_json::from_str(operation.strip_prefix(KIND)?).ok()
    }

    /// `pair` has the neighbour and the companion.
    pub fn compute(&self, pair: [&Job; 2], io: &mut dyn TaskIo) -> Result<Vec<f64>, Failure> {
        let work = |job: &Job| (job.discretisation().size(0).nodes, job.problem().time.steps);
        let sides = if work(pair[0]) < work(pair[1]) { [0, 1] } else { [1, 0] };
        match self {
            Self::States(times) => states(times, sides.map(|side| (side, pair[side])), io),
            Self::Series => {
                let width = 1 + pair[0].discretisation().observed_names().len();
                let (coarser, finer) = (io.input(sides[0])?, io.input(sides[1])?);
                let (coarser, finer) = (values(&coarser)?, values(&finer)?);
                let change = |column: usize| {
                    let [from, to] = [coarser, finer].map(|all| all[all.len() - width + column]);
                    let sizes = finer[column..].iter().step_by(width).map(|value| value.abs());
                    [from - to, sizes.fold(from.abs(), f64::max)]
                };
                Ok((1..width).flat_map(change).collect())
            }
        }
    }
}

/// `sides` has the place in a pair of inputs and the job, first of the coarser solve.
fn states(
    times: &[f64],
    sides: [(usize, &Job); 2],
    io: &mut dyn TaskIo,
) -> Result<Vec<f64>, Failure> {
    let [coarser, finer] = sides.map(|side| side.1.discretisation());
    let is_same_mesh = coarser.size(0).nodes == finer.size(0).nodes;
    let (mut on_finer, mut on_coarser) = (Vec::new(), Vec::new());
    for (index, &time) in times.iter().enumerate() {
        let mut read = |(side, job): (usize, &Job)| -> Result<_, Failure> {
            let state = io.input(2 * index + side)?;
            Ok(job.discretisation().nodal_values(time, &values(&state)?[..job.facts.unknowns[0]]))
        };
        let (mut rough, better) = (read(sides[0])?, read(sides[1])?);
        if !is_same_mesh {
            on_coarser.push(vector::difference(&rough, &finer.interpolate(&better, coarser)));
            rough = coarser.interpolate(&rough, finer);
        }
        on_finer.extend([vector::difference(&rough, &better), better]);
    }
    let all = norms(sides[1].1, &on_finer)?;
    let at_nodes = if is_same_mesh { Vec::new() } else { norms(sides[0].1, &on_coarser)? };
    let variables = all.len() / on_finer.len();
    let pairs = all.chunks(2 * variables).flat_map(|own| own.iter().zip(&own[variables..]));
    let gap = |(index, (difference, finer)): (usize, (&Norms, &Norms))| {
        let at_nodes = at_nodes.get(index).unwrap_or(difference);
        [difference.whole, at_nodes.whole, finer.whole, finer.spread]
    };
    Ok(pairs.enumerate().flat_map(gap).collect())
}
