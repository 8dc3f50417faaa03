//! A system that was assembled elsewhere.

use std::sync::{Arc, OnceLock};

use parapod_problem::{Error, Formula, Matrix, MatrixSystem, Place, Point, TimeGrid};
use parapod_system::{Family, Forms, Means, Observer, System, TimeFunction};

use crate::finite::{finite_at, short};
use crate::forms::has_room;
use crate::graph::Graph;
use crate::time::{Separated, family, first_excess};
use crate::{Size, averaged};

/// Mass matrices are often written with about seven digits, each triangle rounded on its own.
const ASYMMETRY: f64 = 1e-6;
/// Beyond this many signals, dense columns would cost more than the sparse input matrix.
const MOST_LOAD_TERMS: usize = 64;

pub(crate) struct Matrices {
    pattern: Graph,
    /// Indices of operators.
    operator: Separated<Vec<(f64, usize)>>,
    /// Columns of the input matrix, unless the signals are too many.
    load: Option<Separated<Vec<(f64, usize)>>>,
    grid: TimeGrid,
}

impl Matrices {
    pub fn new(
        system: &MatrixSystem,
        grid: TimeGrid,
        place: &Place,
        memory: u64,
    ) -> Result<Self, Error> {
        let squares = || system.operators.iter().map(|each| &each.matrix).chain(&system.mass);
        let entries: usize = squares().map(|matrix| matrix.entries.len()).sum();
        let least = 48.0 * system.unknowns as f64 + 24.0 * entries as f64;
        crate::require_room(place, system.unknowns as f64, "unknowns", least, memory)?;
        system.mass.iter().try_for_each(check_mass)?;
        let factors = system.operators.iter().map(|each| &each.factor);
        let mut checked: Vec<&Formula> = Vec::new();
        for function in factors.clone().chain(&system.signals) {
            if checked.last() != Some(&function) {
                first_excess(function, grid, f64::MAX)
                    .map_or(Ok(()), |t| finite_at(function, &Point::time(t)))?;
                checked.push(function);
            }
        }
        let mut averaged = checked.iter().filter(|it| grid.averages && system.signals.contains(it));
        averaged.try_for_each(|signal| averaged::check(signal, grid))?;
        let few = checked.len() <= MOST_LOAD_TERMS + system.operators.len();

        let pairs = squares().flat_map(|matrix| matrix.entries.iter());
        let pairs = pairs.flat_map(|&(i, j, _)| [(i as u32, j as u32), (j as u32, i as u32)]);
        let diagonal = (0..system.unknowns as u32).map(|i| (i, i));
        let signals = system.signals.iter().cloned().zip(0..);
        Ok(Self {
            pattern: Graph::from_pairs(system.unknowns, pairs.chain(diagonal)).sorted(),
            operator: Separated::new(grid, factors.cloned().zip(0..)),
            load: few.then(|| match grid.averages {
                true => Separated::unmixed(signals),
                false => Separated::new(grid, signals),
            }),
            grid,
        })
    }

    pub fn separates(&self) -> bool {
        self.load.is_some()
    }

    pub fn has_steady_operator(&self) -> bool {
        self.operator.0.len() == 1
    }

    pub fn size(&self) -> Size {
        let (unknowns, nonzeros) = (self.pattern.rows(), self.pattern.entries.len());
        let vectors = self.load.as_ref().map_or(0, |load| load.0.len());
        let bytes = crate::system_bytes(unknowns, nonzeros, (self.operator.0.len(), vectors));
        Size { unknowns, nodes: unknowns, cells: 0, nonzeros, dimension: 0, is_box: false, bytes }
    }

    /// A sum of square matrices on the pattern.
    fn combine<'a>(&self, parts: impl Iterator<Item = (f64, &'a Matrix, bool)>) -> Vec<f64> {
        let mut values = vec![0.0; self.pattern.entries.len()];
        for (factor, matrix, transposed) in parts {
            for &(i, j, value) in matrix.entries.iter() {
                let (i, j) = if transposed { (j, i) } else { (i, j) };
                let slot = self.pattern.row(i).partition_point(|&column| (column as usize) < j);
                values[self.pattern.offsets[i] + slot] += factor * value;
            }
        }
        values
    }

    pub fn assemble(&self, system: &MatrixSystem) -> System {
        let unknowns = system.unknowns;
        let mass = match &system.mass {
            Some(mass) => self.combine([false, true].into_iter().map(|flip| (0.5, mass, flip))),
            None => (0..unknowns)
                .flat_map(|i| self.pattern.row(i).iter().map(move |&j| f64::from(i == j as usize)))
                .collect(),
        };
        let operator = self.operator.map(|parts| {
            self.combine(
                parts.iter().map(|&(factor, at)| (-factor, &system.operators[at].matrix, false)),
            )
        });
        let outputs = system.output.clone().map(|matrix| Outputs {
            names: names(system),
            matrix,
            forms: OnceLock::new(),
        });
        let (load, means) = system
            .input
            .as_ref()
            .map(|input| self.load(input, &system.signals))
            .unwrap_or_default();
        System {
            operator: family(operator),
            load,
            means,
            initial: system.initial.clone(),
            observer: outputs.map(|outputs| Box::new(outputs) as _),
            ..System::with_mass(self.pattern.matrix(unknowns, mass))
        }
    }

    fn load(&self, input: &Matrix, signals: &[Formula]) -> (Family, Means) {
        let (mut columns, grid) = (vec![Vec::new(); input.columns], self.grid);
        input.entries.iter().for_each(|&(i, j, value)| columns[j].push((i, value)));
        let add = Arc::new(move |column: usize, factor: f64, out: &mut [f64]| {
            columns[column].iter().for_each(|&(i, value)| out[i] += factor * value);
        });
        let Some(load) = &self.load else {
            let remainder = || -> TimeFunction {
                let (signals, add) = (signals.to_vec(), add.clone());
                let at = move |signal: &Formula, t: f64| match grid.averages {
                    true => averaged::mean(signal, grid, t),
                    false => signal.eval(&Point::time(t)),
                };
                Box::new(move |t, out| {
                    signals.iter().enumerate().for_each(|(j, it)| add(j, at(it, t), out))
                })
            };
            let means = Means { terms: 0, remainder: grid.averages.then(remainder) };
            return (Family { remainder: Some(remainder()), ..Family::default() }, means);
        };
        let mut vectors = load.map(|parts| {
            let mut sum = vec![0.0; input.rows];
            parts.iter().for_each(|&(factor, column)| add(column, factor, &mut sum));
            sum
        });
        let means = vectors.0.split_off(if grid.averages { 1 } else { vectors.0.len() });
        let mut load = family(vectors);
        let terms = averaged::append(&mut load, grid, means);
        (load, Means { terms, remainder: None })
    }
}

fn check_mass(mass: &Matrix) -> Result<(), Error> {
    let entry = |i: usize, j: usize| {
        let found = mass.entries.binary_search_by_key(&(i, j), |entry| (entry.0, entry.1));
        found.map_or(0.0, |at| mass.entries[at].2)
    };
    let reason =
        "the mass matrix must be symmetric positive definite, since it measures every error";
    let diagonal: Vec<f64> = (0..mass.rows).map(|i| entry(i, i)).collect();
    if let Some(i) = diagonal.iter().position(|&value| value <= 0.0) {
        let message = format!("has {} on the diagonal, in row {}", short(diagonal[i]), i + 1);
        let remedy = match diagonal[i] {
            0.0 => "eliminate algebraic equations first",
            _ => "if the whole equation has the opposite sign, negate all its matrices",
        };
        return Err(mass.place.error(message).with_help(format!("{reason}; {remedy}")));
    }
    let is_lopsided = |&&(i, j, value): &&(usize, usize, f64)| {
        (value - entry(j, i)).abs()
            > ASYMMETRY * value.abs() + 1e-14 * diagonal[i].sqrt() * diagonal[j].sqrt()
    };
    let Some(&(i, j, value)) = mass.entries.iter().find(is_lopsided) else { return Ok(()) };
    let (row, column, mirror) = (i + 1, j + 1, entry(j, i));
    let message = format!(
        "is not symmetric: entry ({row}, {column}) is {value:e}, but entry ({column}, {row}) is {mirror:e}"
    );
    Err(mass.place.error(message).with_help(reason))
}

pub(crate) fn names(system: &MatrixSystem) -> Vec<String> {
    (1..=system.output.as_ref().map_or(0, |matrix| matrix.rows))
        .map(|row| format!("y{row}"))
        .collect()
}

struct Outputs {
    names: Vec<String>,
    matrix: Matrix,
    /// The rows of the matrix, and the sum of each.
    forms: OnceLock<Option<(Forms, Vec<f64>)>>,
}

impl Outputs {
    fn rows(&self) -> Option<&(Forms, Vec<f64>)> {
        let Matrix { rows, columns, entries, .. } = &self.matrix;
        let dense = || {
            let mut vectors = vec![vec![0.0; *columns]; *rows];
            entries.iter().for_each(|&(i, j, value)| vectors[i][j] += value);
            let sums = vectors.iter().map(|row| row.iter().sum()).collect();
            (Forms { matrices: Vec::new(), vectors }, sums)
        };
        self.forms.get_or_init(|| has_room(*rows, *columns).then(dense)).as_ref()
    }
}

impl Observer for Outputs {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn observe(&self, _: f64, x: &[f64], values: &mut [f64]) {
        values.fill(0.0);
        self.matrix.entries.iter().for_each(|&(i, j, value)| values[i] += value * x[j]);
    }

    fn forms(&self) -> Option<&Forms> {
        self.rows().map(|(forms, _)| forms)
    }

    fn observe_forms(&self, _: f64, centre: f64, _: &[f64], linear: &[f64], values: &mut [f64]) {
        let Some((_, sums)) = self.rows() else { return values.fill(f64::NAN) };
        for ((value, sum), of_v) in values.iter_mut().zip(sums).zip(linear) {
            *value = centre * sum + of_v;
        }
    }
}
