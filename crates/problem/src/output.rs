//! What a run records.

use crate::{Formula, Place};

/// The `[output]` section. The quantities have distinct names and are in file order; a `[system]`
/// has none. In their formulas `u` is the first variable.
#[derive(Clone, Debug, Default)]
pub struct Output {
    /// Over the domain, of formulas in `x y z t u ux uy uz`.
    pub integrals: Vec<Recorded>,
    /// Each point once for each variable.
    pub probes: Vec<Probe>,
    /// Each boundary once for each variable.
    pub fluxes: Vec<Flux>,
    /// Over the nodes, of formulas in `x y z t u`.
    pub maxima: Vec<Recorded>,
    /// Likewise.
    pub minima: Vec<Recorded>,
    /// Totals over the domain.
    pub contents: Vec<Content>,
    /// The step numbers of `times`: ascending, distinct, from 0 to the number of steps.
    pub steps: Vec<usize>,
    /// Every so many states get a ParaView file; 0 for none.
    pub vtu_every: usize,
}

impl Output {
    /// The headings of the series, after the time.
    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = self.integrals.iter().map(|each| &each.name).collect();
        names.extend(self.probes.iter().map(|each| &each.name));
        names.extend(self.fluxes.iter().map(|each| &each.name));
        names.extend(self.maxima.iter().chain(&self.minima).map(|each| &each.name));
        names.extend(self.contents.iter().map(|each| &each.name));
        names.into_iter().cloned().collect()
    }

    /// The formulas of the integrals, maxima and minima.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.integrals.iter().chain(&self.maxima).chain(&self.minima).map(|each| &each.formula)
    }
}

/// A formula whose integral, maximum or minimum is recorded.
#[derive(Clone, Debug)]
pub struct Recorded {
    /// The heading of its column.
    pub name: String,
    /// What is recorded.
    pub formula: Formula,
}

/// A variable at a point.
#[derive(Clone, Debug)]
pub struct Probe {
    /// The heading of its column.
    pub name: String,
    /// The index of the variable.
    pub variable: usize,
    /// One coordinate for each axis; it may lie outside the mesh.
    pub point: Vec<f64>,
    /// Where the point stands.
    pub place: Place,
}

/// The total flux of a variable into the domain through a boundary.
#[derive(Clone, Debug)]
pub struct Flux {
    /// The heading of its column.
    pub name: String,
    /// The index of the variable.
    pub variable: usize,
    /// A side of a box, or a physical group's name or number.
    pub boundary: String,
    /// Where that stands.
    pub place: Place,
}

/// How much the domain holds of a variable: the integral of its content, or of `capacity u`.
#[derive(Clone, Debug)]
pub struct Content {
    /// The heading of its column.
    pub name: String,
    /// The index of the variable.
    pub variable: usize,
}
