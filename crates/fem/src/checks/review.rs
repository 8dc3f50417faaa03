//! The checks that need states: the initial one before a run, and its results after it.

use parapod_problem::{Formula, Interval, Point as Arguments, Scheme, Variable};

use super::sample::{self, Sample, Snapshot};
use super::study::{Study, about};
use super::{blur, growth, limits};
use crate::finite::short;
use crate::folds::growth_rate;
use crate::form::Role;
use crate::geometry::Point;
use crate::weak::in_cells;

/// The states of a run that are sampled.
const SNAPSHOTS: usize = 4;
/// The share of its range by which a variable may pass a limit. The schemes of second order cannot avoid more
/// in the first step after a jump.
const OVERSHOOT: [f64; 2] = [0.01, 0.05];
/// So many swings in a row, each of this share of a column's range, are ringing.
const SWINGS: (usize, f64) = (4, 0.05);

type Check = fn(&Study, usize, &[sample::Local], &Snapshot) -> Option<String>;

/// The checks that a variable's terms call for.
fn checks(study: &Study, variable: usize) -> Vec<Check> {
    let terms: Vec<_> = study.zones(variable).map(|(_, material)| in_cells(material)).collect();
    let any =
        |test: fn(Role, &Formula) -> bool| terms.iter().flatten().any(|(role, it)| test(*role, it));
    let may_grow =
        terms.iter().any(|terms| growth_rate(terms).as_constant().is_none_or(|rate| rate > 0.0));
    let blurs = study.weak.pde.equations[variable].stabilise
        || study.problem.scheme == Scheme::ImplicitEuler;
    let all: [(bool, Check); 4] = [
        (blurs && any(|role, _| role.is_velocity()), blur::smearing),
        (any(|role, _| matches!(role, Role::Tensor(..))), blur::leaking),
        (may_grow, growth::outrun),
        (
            any(|role, it| role.is_flow() && !role.is_velocity() && it.depends_on_solution()),
            growth::negative_diffusion,
        ),
    ];
    all.into_iter().filter(|it| it.0).map(|it| it.1).collect()
}

/// The checks of each variable that have found nothing yet.
struct Pending {
    checks: Vec<Vec<Check>>,
    samples: Vec<Sample>,
}

impl Pending {
    fn new(study: &Study) -> Self {
        let checks: Vec<_> = (0..study.weak.layout.variables).map(|v| checks(study, v)).collect();
        let samples =
            if checks.iter().all(Vec::is_empty) { Vec::new() } else { sample::spread(study) };
        Self { checks, samples }
    }

    /// `value` gives a variable at a corner of a sample.
    fn run(
        &mut self,
        study: &Study,
        [t, horizon]: [f64; 2],
        value: impl Fn(usize, &Sample, usize) -> f64,
    ) -> Vec<String> {
        let corners = |variable, sample| {
            [0, 1, 2, 3].map(|corner| {
                if corner <= study.dimension() { value(variable, sample, corner) } else { 0.0 }
            })
        };
        let values =
            (0..self.checks.len()).map(|v| self.samples.iter().map(|it| corners(v, it)).collect());
        let (now, mut found) = (Snapshot { t, horizon, values: values.collect() }, Vec::new());
        for (variable, checks) in self.checks.iter_mut().enumerate().filter(|it| !it.1.is_empty()) {
            let locals = now.locals((study, &self.samples), variable, growth_rate);
            checks.retain(|check| {
                check(study, variable, &locals, &now).map(|it| found.push(it)).is_none()
            });
        }
        found
    }

    fn run_at_start(&mut self, study: &Study) -> Vec<String> {
        let (pde, layout) = (study.weak.pde, study.weak.layout);
        if pde.is_steady {
            return Vec::new();
        }
        self.run(study, [0.0, study.problem.time.end], |variable, sample, corner| {
            match (
                layout.material(pde, variable, sample.zone).initial(),
                &pde.equations[variable].initial,
            ) {
                (None, parapod_problem::Initial::Values(all)) => all.values[sample.nodes[corner]],
                (initial, _) => {
                    initial.map_or(0.0, |it| it.eval(&Arguments::at(&sample.corners[corner], 0.0)))
                }
            }
        })
    }
}

/// What the initial state shows.
pub(crate) fn at_start(study: &Study) -> Vec<String> {
    Pending::new(study).run_at_start(study)
}

/// A value of a variable, its time, and its position if that is known.
#[derive(Clone, Copy)]
struct Extreme(f64, f64, Option<Point>);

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

/// Looks at the states and the series of a run for what its mesh and its steps got wrong.
pub struct Review<'a> {
    study: Study<'a>,
    pending: Pending,
    warnings: Vec<String>,
    starts: Vec<Option<Interval>>,
    /// The lowest and the highest value of each variable.
    extremes: Vec<[Extreme; 2]>,
    /// The columns that hold a variable itself: their index, the variable and its position.
    gauges: Vec<(usize, usize, Option<Point>)>,
    columns: Vec<Column>,
    /// The states that have been sampled.
    sampled: usize,
}

impl<'a> Review<'a> {
    pub(crate) fn new(study: Study<'a>) -> Self {
        let (output, variables) = (&study.problem.output, study.weak.layout.variables);
        let probes = output.probes.iter().zip(output.integrals.len()..).map(|(probe, column)| {
            (
                column,
                probe.variable,
                Some([0, 1, 2].map(|axis| probe.point.get(axis).copied().unwrap_or(0.0))),
            )
        });
        let first = output.integrals.len() + output.probes.len() + output.fluxes.len();
        let extremes =
            output.maxima.iter().chain(&output.minima).zip(first..).filter_map(|(each, column)| {
                let name = |v: usize| if v == 0 { Variable::U } else { Variable::of(v)[0] };
                Some((
                    column,
                    (0..variables).find(|&v| each.formula == Formula::variable(name(v)))?,
                    None,
                ))
            });
        let mut pending = Pending::new(&study);
        pending.run_at_start(&study);
        Self {
            gauges: probes.chain(extremes).collect(),
            columns: vec![Column::default(); output.names().len()],
            starts: vec![None; variables],
            extremes: vec![
                [f64::INFINITY, f64::NEG_INFINITY].map(|it| Extreme(it, 0.0, None));
                variables
            ],
            warnings: Vec::new(),
            sampled: 0,
            pending,
            study,
        }
    }

    fn note(&mut self, variable: usize, found: Extreme) {
        let [low, high] = &mut self.extremes[variable];
        (*low, *high) = (
            if found.0 < low.0 { found } else { *low },
            if found.0 > high.0 { found } else { *high },
        );
    }

    /// Takes the value at each node of one variable after another, at a step.
    pub fn state(&mut self, step: usize, nodal: &[f64]) {
        let (geometry, grid) = (self.study.level.geometry.clone(), self.study.problem.time);
        let (t, nodes) = (grid.time(step), geometry.node_count());
        for (variable, values) in nodal.chunks(nodes).enumerate() {
            let Some(range) = Interval::around(values) else { return };
            self.starts[variable] = self.starts[variable].or(Some(range).filter(|_| step == 0));
            let known = self.extremes[variable];
            for end in
                [range.low, range.high].into_iter().filter(|&it| it < known[0].0 || it > known[1].0)
            {
                let node = values.iter().position(|&value| value == end);
                self.note(variable, Extreme(end, t, node.map(|node| geometry.node_position(node))));
            }
        }
        // The first state after the start, and then ever later ones up to the last.
        let due = if self.sampled == 0 {
            1
        } else {
            grid.steps >> (2 * (SNAPSHOTS - 1).saturating_sub(self.sampled))
        };
        if step >= due.max(1) && self.sampled < SNAPSHOTS {
            self.sampled = if step == grid.steps { SNAPSHOTS } else { self.sampled + 1 };
            let value = |variable: usize, sample: &Sample, corner: usize| {
                nodal[variable * nodes + sample.nodes[corner]]
            };
            self.warnings.extend(self.pending.run(&self.study, [t, t], value));
        }
    }

    /// Takes a row of the series, with its time first.
    pub fn row(&mut self, row: &[f64]) {
        for at in 0..self.gauges.len() {
            let (column, variable, position) = self.gauges[at];
            self.note(variable, Extreme(row[1 + column], row[0], position));
        }
        if self.study.problem.scheme == Scheme::CrankNicolson {
            self.columns.iter_mut().zip(&row[1..]).for_each(|(column, &value)| column.note(value));
        }
    }

    fn remedy(&self, variable: usize) -> String {
        let (pde, key) = (self.study.weak.pde, self.study.section(variable));
        let equation = &pde.equations[variable];
        let scheme = match self.study.problem.scheme {
            Scheme::CrankNicolson => Some("set `scheme = \"tr-bdf2\"` in [time]"),
            Scheme::Bdf2 | Scheme::TrBdf2 => {
                Some("shorten `time.step`, or take implicit Euler steps")
            }
            _ => None,
        };
        let is_carried = pde.velocities(variable).next().is_some();
        let remedies = [
            scheme.map(|it| format!("if the step is too long for a sudden change, {it}")),
            (!equation.lumped && !pde.is_steady && !pde.has_changing_storage(variable)).then(
                || format!("if a layer is thinner than a cell, set `lumped = true` in [{key}]"),
            ),
            (is_carried && !equation.stabilise).then(|| {
                format!("if the flow outruns diffusion, set `stabilise = true` in [{key}]")
            }),
            Some("a finer mesh there, without blunt cells, lessens what remains".into()),
        ];
        remedies.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }

    fn overshoot(&self, variable: usize, limit: Interval, tolerance: f64) -> Option<String> {
        let ([low, high], study) = (self.extremes[variable], &self.study);
        let given =
            [limit.low, limit.high].into_iter().filter(|end| end.abs() < 1e30 && *end != 0.0);
        let range =
            given.fold(Interval::between(low.0, high.0), |all, end| all.hull(Interval::point(end)));
        let is_damping = matches!(study.problem.scheme, Scheme::Bdf2 | Scheme::TrBdf2);
        let allowed = OVERSHOOT[usize::from(is_damping)].max(2.0 * tolerance) * range.width()
            + 1e-9 * range.size();
        let (Extreme(value, t, position), verb, end) =
            match (limit.low - low.0, high.0 - limit.high) {
                (under, over) if under > allowed && under >= over => {
                    (low, ["falls", "below"], limit.low)
                }
                (_, over) if over > allowed => (high, ["rises", "above"], limit.high),
                _ => return None,
            };
        let when =
            if study.weak.pde.is_steady { String::new() } else { format!(" at t = {}", short(t)) };
        Some(format!(
            "{}: `{}` {} to {}{}{when}, but the equation never takes it {} {}; {}",
            study.problem.place(study.section(variable)),
            study.name(variable),
            verb[0],
            short(value),
            position.map_or(String::new(), |at| format!(" near {}", study.position(at))),
            verb[1],
            short(end),
            self.remedy(variable),
        ))
    }

    /// Pure diffusion under constant conditions cannot swing.
    fn ringing(&self) -> Option<String> {
        let (problem, pde) = (self.study.problem, self.study.weak.pde);
        let mut formulas = pde.formulas(0).into_iter().chain(problem.output.formulas());
        let is_calm = pde.equations.len() == 1
            && pde.velocities(0).next().is_none()
            && !formulas.any(|it| it.depends_on(Variable::T));
        let swings = |column: &Column| {
            column.range.is_some_and(|it| column.swing > SWINGS.1 * it.width() + 1e-9 * it.size())
        };
        // A column that holds only round-off swings too, but so little beside the solution.
        let size = self.extremes[0].iter().map(|it| it.0.abs()).fold(0.0, f64::max);
        let at =
            self.columns.iter().position(|it| is_calm && swings(it) && it.swing > 1e-9 * size)?;
        Some(format!(
            "{}: under Crank-Nicolson, {} swings by {} from row to row, as it does not damp what the step is too \
             long for; set `scheme = \"tr-bdf2\"` in [time]",
            problem.place("time.scheme"),
            parapod_problem::quote(&problem.output.names()[at]),
            about(self.columns[at].swing),
        ))
    }

    /// What it found, but for what was known before the run. States may be off by the `tolerance`.
    pub fn warnings(&self, tolerance: f64) -> Vec<String> {
        let limits = limits::of(&self.study, &self.starts).into_iter().enumerate();
        let seen = limits.filter(|(variable, _)| self.extremes[*variable][0].0.is_finite());
        let overshoots: Vec<_> = seen
            .filter_map(|(variable, limit)| self.overshoot(variable, limit, tolerance))
            .collect();
        let ringing = overshoots.is_empty().then(|| self.ringing()).flatten();
        overshoots.into_iter().chain(ringing).chain(self.warnings.iter().cloned()).collect()
    }
}
