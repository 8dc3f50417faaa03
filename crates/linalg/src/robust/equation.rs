//! The equation of one step: its residual and its matrix.

use parapod_system::System;

use super::units::Units;
use crate::history::History;
use crate::parallel::{clear, for_parts};
use crate::scheme::{Forcing, Formula};
use crate::sparse::{Sparse, position};
use crate::step::Counts;
use crate::vector;

/// A Jacobian takes a flat content to have this share of its typical slope, so that it has an inverse.
const LEAST_CAPACITY: f64 = 1e-9;

/// `K(t)` at one time.
struct Operator {
    time: Option<f64>,
    /// Empty if they are the system's own.
    values: Vec<f64>,
    weights: Vec<f64>,
    /// Row sums, with those that are mere round-off set to zero.
    sums: Vec<f64>,
}

impl Operator {
    fn set(&mut self, system: &System, time: f64) {
        if self.time.is_some_and(|old| old == time || system.operator.is_steady()) {
            return;
        }
        self.time = Some(time);
        if !system.operator.is_steady() || system.operator.is_zero() {
            self.values.resize(system.mass.nnz(), 0.0);
            system.operator.evaluate(time, &mut self.weights, &mut self.values);
        }
        let mut sums = std::mem::take(&mut self.sums);
        let matrix = Sparse::on(&system.mass, self.values(system));
        Sparse::for_rows(&mut sums, |row, out| *out = matrix.true_row_sum(row));
        self.sums = sums;
    }

    fn values<'a>(&'a self, system: &'a System) -> &'a [f64] {
        system.operator.steady.as_ref().filter(|_| self.values.is_empty()).unwrap_or(&self.values)
    }

    /// A row of `K x`, from differences of `x`: however stiff, a constant adds no round-off.
    fn flux<'a>(&'a self, system: &'a System, x: &'a [f64]) -> impl Fn(usize) -> f64 + Sync {
        let matrix = Sparse::on(&system.mass, self.values(system));
        move |row| {
            matrix.row(row).map(|(j, a)| a * (x[j] - x[row])).sum::<f64>() + self.sums[row] * x[row]
        }
    }
}

pub struct Equation<'a> {
    pub system: &'a System,
    operator: Operator,
    /// The time of the step, and the weight of the operator there.
    pub time: f64,
    pub implicit: f64,
    /// The weighted past states, and the rest of the right-hand side.
    past: Vec<f64>,
    right: Vec<f64>,
    /// What the last call of [`Self::linearise`] left.
    pub matrix: Vec<f64>,
    pub residual: Vec<f64>,
    /// Those of several variables. [`Self::linearise`] takes and leaves everything in them.
    pub units: Option<Units<'a>>,
    /// Scratch for a state in the system's units.
    state: Vec<f64>,
    /// With a content: the solution and its slopes at the latest state.
    solution: [Vec<f64>; 2],
    /// With a content: how much more a node's equation changes with its solution than with its content.
    weights: Vec<f64>,
    /// With a content: the equation has the further term `drag M (x - anchor)`.
    drag: f64,
    anchor: Vec<f64>,
}

impl<'a> Equation<'a> {
    pub fn new(system: &'a System) -> Self {
        let (vector, entries) = (|| vec![0.0; system.unknowns()], system.mass.nnz());
        let weights = vec![0.0; system.operator.parts().count()];
        Self {
            system,
            operator: Operator { time: None, values: Vec::new(), weights, sums: vector() },
            time: 0.0,
            implicit: f64::NAN,
            past: vector(),
            right: vector(),
            matrix: vec![0.0; entries],
            residual: vector(),
            weights: system.content.as_ref().map(|_| vector()).unwrap_or_default(),
            drag: 0.0,
            anchor: system.content.as_ref().map(|_| vector()).unwrap_or_default(),
            units: system.several().map(Units::new),
            state: system.several().map(|_| vector()).unwrap_or_default(),
            solution: system.content.as_ref().map(|_| [vector(), vector()]).unwrap_or_default(),
        }
    }

    pub fn set(
        &mut self,
        formula: &Formula,
        forcing: &Forcing<'_>,
        history: &History,
        counts: &mut Counts,
    ) {
        let system = self.system;
        (self.time, self.implicit) = (formula.new, formula.implicit);
        clear(&mut self.right);
        if formula.explicit != 0.0 {
            let old = history.state(0);
            self.operator.set(system, formula.old);
            let flux = self.operator.flux(system, old);
            Sparse::for_rows(&mut self.right, |row, out| *out = flux(row));
            if let Some(nonlinear) = &system.nonlinear {
                nonlinear.add(formula.old, old, &mut self.right, None);
                counts.evaluations += 1;
            }
            self.right.iter_mut().for_each(|value| *value *= -formula.explicit);
        }
        for (weight, values) in forcing.terms() {
            vector::add_scaled(&mut self.right, weight, values);
        }
        if let Some(content) = &system.content {
            let ([u, slopes], mass) = (&mut self.solution, Sparse::from(&system.mass));
            for (age, weight) in formula.past.into_iter().enumerate().filter(|past| past.1 != 0.0) {
                let old = history.state(age);
                content.solution(old, u, slopes);
                Sparse::for_rows(&mut self.right, |row, out| {
                    *out += weight * mass.entry(row, row) * (old[row] - u[row])
                });
            }
        }
        history.combine_all(&formula.past, &mut self.past);
        self.operator.set(system, formula.new);
    }

    pub fn matrix(&self) -> Sparse<'_> {
        Sparse::on(&self.system.mass, &self.matrix)
    }

    /// Sets the residual of `x`, and if asked the matrix to solve with; returns the residual's norm.
    pub fn linearise(&mut self, x: &[f64], with_matrix: bool, counts: &mut Counts) -> f64 {
        let Some(units) = self.units.take() else {
            self.evaluate(x, with_matrix, counts);
            return vector::norm(&self.residual);
        };
        let (mut state, mass) = (std::mem::take(&mut self.state), &self.system.mass);
        state.copy_from_slice(x);
        units.multiply(&mut state);
        self.evaluate(&state, with_matrix, counts);
        units.divide(&mut self.residual);
        if with_matrix {
            let entries = self.matrix.iter_mut().zip(mass.pattern().entries());
            entries.for_each(|(entry, (row, column))| *entry *= units.of(column) / units.of(row));
        }
        (self.state, self.units) = (state, Some(units));
        vector::norm(&self.residual)
    }

    fn evaluate(&mut self, x: &[f64], with_matrix: bool, counts: &mut Counts) {
        let (system, implicit, drag) = (self.system, self.implicit, self.drag);
        clear(&mut self.residual);
        if with_matrix {
            self.matrix.copy_from_slice(self.operator.values(system));
        }
        if let Some(nonlinear) = &system.nonlinear {
            nonlinear.add(
                self.time,
                x,
                &mut self.residual,
                with_matrix.then_some(&mut self.matrix),
            );
            *if with_matrix { &mut counts.jacobians } else { &mut counts.evaluations } += 1;
        }
        if let Some(content) = &system.content {
            let ([u, slopes], mass) = (&mut self.solution, Sparse::from(&system.mass));
            content.solution(x, u, slopes);
            let own =
                |row| Sparse::on(&system.mass, &self.matrix).entry(row, row) / mass.entry(row, row);
            Sparse::for_rows(&mut self.weights, |row, out| {
                *out = ((2.0 * implicit * own(row) / slopes[row] + drag) / (2.0 + drag)).max(1.0)
            });
        }
        if with_matrix {
            for_parts(&mut self.matrix, |at, part| {
                let entries = part.iter_mut().zip(&system.mass.values()[at..]);
                entries.for_each(|(entry, mass)| *entry = mass + implicit * *entry);
            });
        }
        self.add_linear_terms(x);
        let ([u, slopes], mass) = (&self.solution, Sparse::from(&system.mass));
        for (row, at) in
            (0..u.len()).filter_map(|row| Some((row, position(mass.pattern, row, row)?)))
        {
            self.residual[row] -=
                mass.values[at] * (x[row] - u[row] + drag * (x[row] - self.anchor[row]));
            self.matrix[at] += f64::from(with_matrix)
                * mass.values[at]
                * (drag + (1.0 - slopes[row]).max(LEAST_CAPACITY - 1.0));
        }
    }

    /// Adds a multiple of the mass matrix to the matrix alone, which shortens an update.
    pub fn stiffen(&mut self, by: f64) {
        vector::add_scaled(&mut self.matrix, by, self.system.mass.values());
    }

    /// Holds a state with a content back near `x`, as a shorter step would.
    pub fn hold_back(&mut self, x: &[f64], drag: f64) {
        self.drag = drag;
        self.anchor.copy_from_slice(x);
        self.units.iter().for_each(|units| units.multiply(&mut self.anchor));
    }

    /// With a content, the largest change of the solution that an update of the latest state stands for.
    pub fn reach_of(&self, update: &[f64]) -> f64 {
        update
            .iter()
            .zip(&self.solution[1])
            .map(|(update, slope)| (update * slope).abs())
            .fold(0.0, f64::max)
    }

    /// Adds an update to the latest state `x`, which has a content and was linearised with its matrix.
    /// Where that crosses a jump or a bend, each node goes to where its own equation would have it.
    pub fn advance(&mut self, x: &mut [f64], update: &[f64]) {
        let ([u, slopes], unit) =
            (&mut self.solution, |row| self.units.as_ref().map_or(1.0, |it| it.of(row)));
        for (row, (x, update)) in x.iter_mut().zip(update).enumerate() {
            (*x, u[row]) = (unit(row) * (*x + update), u[row] + unit(row) * slopes[row] * update);
        }
        self.system.content.iter().for_each(|content| content.reconcile(x, u, &self.weights));
        self.units.iter().for_each(|units| units.divide(x));
    }

    /// Takes the units that a solution in the system's own needs, and says whether those are new.
    pub fn follow(&mut self, x: &[f64]) -> bool {
        self.units
            .as_mut()
            .is_some_and(|units| units.follow(x, Sparse::on(&self.system.mass, &self.matrix)))
    }

    /// Turns the nonlinear term into the whole residual. Inertia and flux share one pass over a row.
    fn add_linear_terms(&mut self, x: &[f64]) {
        let (system, implicit) = (self.system, self.implicit);
        let (past, right) = (&self.past[..x.len()], &self.right[..]);
        let (mass, sums) = (Sparse::from(&system.mass), &self.operator.sums[..]);
        if system.operator.is_zero() {
            return Sparse::for_rows(&mut self.residual, |row, out| {
                let inertia: f64 = mass.row(row).map(|(j, m)| m * (x[j] - past[j])).sum();
                *out = right[row] - inertia - implicit * *out;
            });
        } else if x == past {
            let flux = self.operator.flux(system, x);
            return Sparse::for_rows(&mut self.residual, |row, out| {
                *out = right[row] - implicit * (*out + flux(row));
            });
        }
        let (operator, offsets) = (self.operator.values(system), system.mass.row_offsets());
        Sparse::for_rows(&mut self.residual, |row, out| {
            let (own, mut inertia, mut flux) = (x[row], 0.0, 0.0);
            for ((j, m), a) in mass.row(row).zip(&operator[offsets[row]..]) {
                inertia += m * (x[j] - past[j]);
                flux += a * (x[j] - own);
            }
            *out = right[row] - inertia - implicit * (*out + (flux + sums[row] * own));
        });
    }

    /// The largest ratio of a row of the nonlinear term in the matrix to that row's `lumped` mass.
    pub fn nonlinear_stiffness(&self, lumped: &[f64]) -> f64 {
        let (mass, operator) = (&self.system.mass, self.operator.values(self.system));
        let own =
            |at: usize| (self.matrix[at] - mass.values()[at] - self.implicit * operator[at]).abs();
        let rows = mass.row_offsets().windows(2).zip(lumped);
        rows.map(|(ends, mass)| (ends[0]..ends[1]).map(own).sum::<f64>() / mass).fold(0.0, f64::max)
    }
}
