//! Results beyond the values that the exact solution can take.

use parapod_problem::{Formula, Interval, Scheme, Variable};

use super::limits;
use super::study::Study;
use crate::finite::short;
use crate::geometry::Point;

/// The share of its range by which a variable may pass a limit. The schemes of second order cannot avoid more
/// in the first step after a jump.
const OVERSHOOT: [f64; 2] = [0.01, 0.05];

/// A value of a variable, its time, and its position if that is known.
#[derive(Clone, Copy)]
struct Extreme(f64, f64, Option<Point>);

pub(super) struct Extremes {
    starts: Vec<Option<Interval>>,
    /// The lowest and the highest value of each variable.
    ends: Vec<[Extreme; 2]>,
    /// The columns that hold a variable itself: their index, the variable and its position.
    gauges: Vec<(usize, usize, Option<Point>)>,
}

impl Extremes {
    pub fn new(study: &Study) -> Self {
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
        let none = [f64::INFINITY, f64::NEG_INFINITY].map(|it| Extreme(it, 0.0, None));
        let gauges = probes.chain(extremes).collect();
        Self { starts: vec![None; variables], ends: vec![none; variables], gauges }
    }

    fn note(ends: &mut [Extreme; 2], found: Extreme) {
        ends[0] = if found.0 < ends[0].0 { found } else { ends[0] };
        ends[1] = if found.0 > ends[1].0 { found } else { ends[1] };
    }

    pub fn state(&mut self, study: &Study, step: usize, nodal: &[f64]) {
        let (geometry, t) = (&study.level.geometry, study.problem.time.time(step));
        for (variable, values) in nodal.chunks(geometry.node_count()).enumerate() {
            let Some(range) = Interval::around(values) else { return };
            self.starts[variable] = self.starts[variable].or(Some(range).filter(|_| step == 0));
            let [low, high] = self.ends[variable];
            for end in [range.low, range.high].into_iter().filter(|&it| it < low.0 || it > high.0) {
                let node = values.iter().position(|&value| value == end);
                let position = node.map(|node| geometry.node_position(node));
                Self::note(&mut self.ends[variable], Extreme(end, t, position));
            }
        }
    }

    pub fn row(&mut self, row: &[f64]) {
        for &(column, variable, position) in &self.gauges {
            Self::note(&mut self.ends[variable], Extreme(row[1 + column], row[0], position));
        }
    }

    fn remedy(study: &Study, variable: usize) -> String {
        let (pde, key) = (study.weak.pde, study.section(variable));
        let equation = &pde.equations[variable];
        let scheme = match study.problem.scheme {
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
            (pde.is_nonlinear() && !pde.is_steady)
                .then(|| "if a reaction is quick, shorten `time.step`".into()),
            Some("a finer mesh there, without blunt cells, lessens what remains".into()),
        ];
        remedies.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }

    fn overshoot(
        &self,
        study: &Study,
        variable: usize,
        limit: Interval,
        tolerance: f64,
    ) -> Option<String> {
        let [low, high] = self.ends[variable];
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
            Self::remedy(study, variable),
        ))
    }

    /// States may be off by the `tolerance`.
    pub fn warnings(&self, study: &Study, tolerance: f64) -> Vec<String> {
        let seen = self.ends.iter().map(|[low, high]| Interval::around(&[low.0, high.0]));
        let Some(seen) = seen.collect::<Option<Vec<_>>>() else { return Vec::new() };
        let limits = limits::of(study, &self.starts, &seen).into_iter().enumerate();
        limits
            .filter_map(|(variable, limit)| self.overshoot(study, variable, limit, tolerance))
            .collect()
    }
}
