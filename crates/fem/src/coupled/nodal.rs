//! Between the unknowns of a system and the value of each variable at every node.

use std::sync::Arc;

use parapod_system::Content;

use super::storage::NodalStorage;
use crate::numbering::{Fixed, Prescribed};
use crate::parallel;

/// Within a jump `u` stands still. With this slope, a Jacobian still shows how stiff its node is.
const LEAST_SLOPE: f64 = 1e-30;

/// What the unknowns and the equations of a variable are measured in. A job keeps these, since its
/// stored states depend on them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    /// An unknown is the variable over this power of two.
    pub scale: f64,
    /// A typical capacity, by which its equations are divided.
    pub capacity: f64,
    /// A value at which its content is defined.
    pub known: f64,
}

impl Default for Unit {
    fn default() -> Self {
        Self { scale: 1.0, capacity: 1.0, known: 0.0 }
    }
}

/// Lists that have a value for each variable and node hold one variable after another.
#[derive(Clone)]
pub(crate) struct Nodal {
    /// The degrees of freedom of the space.
    pub nodes: usize,
    /// The system's degree of freedom for each variable and node.
    pub dofs: Vec<u32>,
    /// For each unknown, the first place in that list that has it.
    homes: Vec<u32>,
    pub fixed: Vec<Fixed>,
    pub values: Prescribed,
    pub units: Vec<Unit>,
    /// For each variable whose first term changes.
    pub storages: Vec<Option<Arc<NodalStorage>>>,
    /// In a patch, the node of the whole space for each of its own.
    whole: Option<Vec<usize>>,
}

/// For each variable and node, the solution and its derivative by the unknown.
pub(crate) struct Solution {
    pub values: Vec<f64>,
    pub slopes: Vec<f64>,
}

fn homes(dofs: &[u32], unknowns: usize) -> Vec<u32> {
    let mut homes = vec![0; unknowns];
    let free = dofs.iter().enumerate().rev().filter(|(_, dof)| (**dof as usize) < unknowns);
    free.for_each(|(place, &dof)| homes[dof as usize] = place as u32);
    homes
}

impl Nodal {
    pub fn new(
        (dofs, unknowns): (Vec<u32>, usize),
        (fixed, values): (Vec<Fixed>, Prescribed),
        units: Vec<Unit>,
        storages: Vec<Option<Arc<NodalStorage>>>,
    ) -> Self {
        let (nodes, homes) = (dofs.len() / units.len(), homes(&dofs, unknowns));
        Self { nodes, dofs, homes, fixed, values, units, storages, whole: None }
    }

    pub fn unknowns(&self) -> usize {
        self.homes.len()
    }

    /// The variable and a node of an unknown.
    pub fn home(&self, unknown: usize) -> (usize, usize) {
        (self.homes[unknown] as usize / self.nodes, self.homes[unknown] as usize % self.nodes)
    }

    pub fn dofs_of(&self, variable: usize) -> &[u32] {
        &self.dofs[variable * self.nodes..][..self.nodes]
    }

    /// A node's index in the whole space.
    pub fn whole(&self, node: usize) -> usize {
        self.whole.as_ref().map_or(node, |whole| whole[node])
    }

    /// The index here of a node of the whole space; beyond the nodes if it is not among them.
    pub fn local(&self, node: usize) -> usize {
        self.whole.as_ref().map_or(node, |whole| whole.binary_search(&node).unwrap_or(usize::MAX))
    }

    /// The same for some nodes in ascending order, and the unknowns that it has.
    pub fn patch(&self, nodes: Vec<usize>) -> (Self, Vec<usize>) {
        let of = |variable| nodes.iter().map(move |&node| self.dofs_of(variable)[node] as usize);
        let listed: Vec<usize> = (0..self.units.len()).flat_map(of).collect();
        let mut used = listed.clone();
        used.sort_unstable();
        used.dedup();
        let local = |dof: usize| used.partition_point(|&other| other < dof);
        let (dofs, unknowns) =
            (listed.iter().map(|&dof| local(dof) as u32).collect(), local(self.unknowns()));
        let fixed =
            used.split_off(unknowns).iter().map(|dof| self.fixed[dof - self.unknowns()]).collect();
        let part = Self::new(
            (dofs, unknowns),
            (fixed, self.values.clone()),
            self.units.clone(),
            self.storages.clone(),
        );
        (Self { whole: Some(nodes), ..part }, used)
    }

    fn content(&self, variable: usize) -> Option<&NodalStorage> {
        self.storages[variable].as_deref().filter(|storage| storage.is_content)
    }

    pub fn has_content(&self) -> bool {
        (0..self.units.len()).any(|variable| self.content(variable).is_some())
    }

    /// The unknown for a value of a variable at a node.
    pub fn unknown(&self, (variable, node): (usize, usize), u: f64) -> f64 {
        let Unit { scale, capacity, .. } = self.units[variable];
        let content = self.content(variable).map(|content| content.at(node, (0.0, u), &[])[0]);
        content.map_or(u, |content| (u + content / capacity) / 2.0) / scale
    }

    /// The value that an unknown stands for, and its derivative.
    fn value(&self, (variable, node): (usize, usize), x: f64) -> (f64, f64) {
        let Unit { scale, capacity, known } = self.units[variable];
        let Some(content) = self.content(variable) else { return (scale * x, scale) };
        let (u, slope) = content.solution(self.whole(node), scale * x, capacity, known);
        (u, scale * slope.max(LEAST_SLOPE))
    }

    /// The content at a node of a variable that has one, given the unknowns and the value there.
    pub fn content_at(&self, (variable, node): (usize, usize), x: &[f64], u: f64) -> Option<f64> {
        let (Unit { scale, capacity, .. }, content) =
            (self.units[variable], self.content(variable)?);
        Some(match x.get(self.dofs_of(variable)[node] as usize) {
            Some(x) => capacity * (2.0 * scale * x - u),
            None => content.at(node, (0.0, u), &[])[0],
        })
    }

    /// What formulas take as the named variables at a node.
    pub fn others_at(&self, values: &[f64], node: usize, others: &mut Vec<f64>) {
        others.clear();
        others.extend(values[node..].iter().step_by(self.nodes).flat_map(|&u| [u, 0.0, 0.0, 0.0]));
    }

    pub fn solution(&self, t: f64, x: &[f64]) -> Solution {
        assert_eq!(x.len(), self.unknowns());
        let mut solution = Solution { values: Vec::new(), slopes: Vec::new() };
        self.values.with_values(&self.fixed, t, |fixed| {
            for variable in 0..self.units.len() {
                let dofs = self.dofs_of(variable);
                let at = |node: usize| match (dofs[node] as usize).checked_sub(x.len()) {
                    Some(at) => (fixed[at], 0.0),
                    None => self.value((variable, node), x[dofs[node] as usize]),
                };
                let mut both =
                    (std::mem::take(&mut solution.values), std::mem::take(&mut solution.slopes));
                match self.content(variable) {
                    Some(_) => both.extend(
                        parallel::shares(self.nodes, |own| own.map(at).collect::<Vec<_>>())
                            .concat(),
                    ),
                    None => both.extend((0..self.nodes).map(at)),
                }
                (solution.values, solution.slopes) = both;
            }
        });
        solution
    }

    /// The factor with which a variable's equations enter the system.
    pub fn row_factor(&self, variable: usize) -> f64 {
        1.0 / (self.units[variable].scale * self.units[variable].capacity)
    }

    /// Adds values for each node, times a `factor` for each, to the unknowns of a variable.
    pub fn scatter(
        &self,
        variable: usize,
        values: &[f64],
        factor: impl Fn(usize) -> f64,
        out: &mut [f64],
    ) {
        for (node, (&dof, value)) in self.dofs_of(variable).iter().zip(values).enumerate() {
            if let Some(sum) = out.get_mut(dof as usize) {
                *sum += factor(node) * value;
            }
        }
    }
}

impl Content for Nodal {
    fn reconcile(&self, x: &mut [f64], u: &[f64], weights: &[f64]) {
        let at = |unknown: usize| {
            let ((variable, node), weight) = (self.home(unknown), weights[unknown]);
            let Unit { scale, capacity, known } = self.units[variable];
            let Some(content) = self.content(variable) else { return x[unknown] };
            let (guess, held) = (scale * u[unknown], scale * (2.0 * x[unknown] - u[unknown]));
            let (found, _) =
                content.solution(node, (guess + held / weight) / 2.0, weight * capacity, known);
            // A shift within round-off would only add to that, and spoil the balance of the content.
            let is_noise =
                (found - guess).abs() <= 8.0 * f64::EPSILON * (guess.abs() + held.abs() / weight);
            x[unknown]
                + if is_noise { 0.0 } else { (weight - 1.0) * (guess - found) / (2.0 * scale) }
        };
        let found = parallel::shares(x.len(), |own| own.map(at).collect::<Vec<_>>()).concat();
        x.copy_from_slice(&found);
    }

    fn solution(&self, x: &[f64], u: &mut [f64], slopes: &mut [f64]) {
        let at = |unknown: usize| {
            let (home, x) = (self.home(unknown), x[unknown]);
            let ((u, slope), scale) = (self.value(home, x), self.units[home.0].scale);
            (u / scale, slope / scale)
        };
        let found = parallel::shares(x.len(), |own| own.map(at).collect::<Vec<_>>());
        for ((u, slope), found) in u.iter_mut().zip(slopes).zip(found.into_iter().flatten()) {
            (*u, *slope) = found;
        }
    }
}
