//! Crank-Nicolson's ringing, as the series shows it.

use parapod_problem::{Interval, Problem, Scheme, Variable, quote};

use super::study::about;

/// So many swings in a row, each of this share of a column's range, are ringing.
const SWINGS: (usize, f64) = (4, 0.05);

/// How a column of the series swings from row to row.
#[derive(Clone, Default)]
struct Column {
    range: Option<Interval>,
    /// The latest values, and the largest size that a whole run of swings has had.
    latest: Vec<f64>,
    swing: f64,
}

impl Column {
    fn note(&mut self, value: f64) {
        self.range =
            Some(self.range.map_or(Interval::point(value), |it| it.hull(Interval::point(value))));
        self.latest.push(value);
        if self.latest.len() > SWINGS.0 {
            let changes = self.latest.windows(2).zip([1.0, -1.0].into_iter().cycle());
            let [least, most] = changes.fold([f64::MAX, f64::MIN], |[least, most], (two, sign)| {
                [least.min(sign * (two[1] - two[0])), most.max(sign * (two[1] - two[0]))]
            });
            self.swing = self.swing.max(least).max(-most);
            self.latest.remove(0);
        }
    }
}

pub(super) struct Swings<'a> {
    problem: &'a Problem,
    /// Empty under any other scheme.
    columns: Vec<(String, Column)>,
    /// The time of the latest row, and the most steps between two rows.
    latest: f64,
    spacing: usize,
    /// The largest value of the first state that is not zero.
    pub size: f64,
}

impl<'a> Swings<'a> {
    pub fn new(problem: &'a Problem, names: Vec<String>) -> Self {
        let names = names.into_iter().filter(|_| problem.scheme == Scheme::CrankNicolson);
        let columns = names.map(|name| (name, Column::default())).collect();
        Self { problem, columns, latest: 0.0, spacing: 0, size: 0.0 }
    }

    pub fn row(&mut self, row: &[f64]) {
        let since = row[0] - std::mem::replace(&mut self.latest, row[0]);
        self.spacing = self.spacing.max(self.problem.time.steps_in(since));
        self.columns.iter_mut().zip(&row[1..]).for_each(|(column, &value)| column.1.note(value));
    }

    /// Whether the problem is pure diffusion under constant conditions, which cannot swing at any pace.
    fn is_calm(&self) -> bool {
        self.problem.pde().is_some_and(|pde| {
            let mut formulas = pde.formulas(0).into_iter().chain(self.problem.output.formulas());
            pde.equations.len() == 1
                && pde.velocities(0).next().is_none()
                && !formulas.any(|it| it.depends_on(Variable::T))
        })
    }

    pub fn warning(&self) -> Option<String> {
        // Rows that are steps apart may fall on the crests and troughs of a true wave.
        (self.spacing == 1 || self.is_calm()).then_some(())?;
        let (name, column) = self.columns.iter().find(|(_, column)| {
            // A column that holds only round-off swings too.
            let least = |it: Interval| SWINGS.1 * it.width() + 1e-9 * it.size().max(self.size);
            column.range.is_some_and(|range| column.swing > least(range))
        })?;
        Some(format!(
            "{}: {} swings by {} from row to row, since Crank-Nicolson does not damp what the step is too \
             long for; set `scheme = \"tr-bdf2\"` in [time], or shorten the step",
            self.problem.place("time.scheme"),
            quote(name),
            about(column.swing),
        ))
    }
}
