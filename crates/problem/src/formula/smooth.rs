//! Whether anything in a formula could hide between samples of it.
//!
//! Samples cannot tell, so each operation is judged by the bounds on its operands: it is smooth while
//! they move by little on its own scale, such as a radian for a sine or a factor for a quotient.

use std::cell::RefCell;

use super::bounds::{rows_around, stays_in_period};
use super::graph::{Graph, Node};
use super::operation::{Binary, Unary};
use super::{Extent, Formula, Interval, Variable};
use crate::table::Table;

/// Powers up to this one have no narrow peaks.
const MILD_POWER: f64 = 8.0;

/// Whether the magnitudes in an interval differ by a factor `exp(limit)` at most.
fn is_level(a: Interval, limit: f64) -> bool {
    !a.has_zero() && a.magnitudes().high <= a.magnitudes().low * limit.exp()
}

/// How closely a formula is looked at: by so many samples in a row, or by a Gauss rule if none.
#[derive(Clone, Copy)]
struct Grain(usize);

impl Grain {
    /// A kink spoils a Gauss rule, but hides nothing.
    fn forgives_kinks(self) -> bool {
        self.0 > 0
    }

    /// By how much an exponent may change.
    fn reach(self) -> f64 {
        if self.forgives_kinks() { 4.0 } else { 1.0 }
    }

    fn unary(self, operation: Unary, a: Interval) -> bool {
        use Unary::*;
        let reach = self.reach();
        match operation {
            Negate => true,
            Sign | Step | Floor | Ceil | Round => false,
            Abs => self.forgives_kinks() || a.low >= 0.0 || a.high <= 0.0,
            Sqrt | Cbrt => self.forgives_kinks() || is_level(a, reach / 3.0),
            Asin | Acos | Acosh | Atanh => {
                let size = a.magnitudes();
                self.forgives_kinks() || 2.0 * a.width() <= (1.0 - size.high).max(size.low - 1.0)
            }
            Log | Log2 | Log10 => is_level(a, reach / 3.0),
            // Around the crest of a bell, a small change of the exponent spans much of the bell.
            Exp | Sinh | Cosh => a.width() <= if self.forgives_kinks() { reach } else { 0.25 },
            Tanh | Sech | Erf | Erfc => a.width() <= reach / 2.0,
            Atan | Asinh => a.width() <= reach / 2.0 || is_level(a, reach / 3.0),
            Sin | Cos => a.width() <= (2.0 * self.0 as f64).max(1.0),
            Tan => a.width() * a.low.tan().abs().max(a.high.tan().abs()).max(1.0) <= reach / 4.0,
        }
    }

    fn binary(self, operation: Binary, a: Interval, b: Interval) -> bool {
        use Binary::*;
        let reach = self.reach();
        match operation {
            Add | Subtract | Multiply => true,
            Less | LessOrEqual | Equal | NotEqual | And | Or => false,
            Min | Max => a.high <= b.low || b.high <= a.low,
            Mod => stays_in_period(a, b),
            Divide => is_level(b, reach / 3.0),
            Power if b.width() == 0.0 && b.low > 0.0 && b.low <= MILD_POWER => {
                self.forgives_kinks() || b.low.fract() == 0.0 || is_level(a, reach / 3.0)
            }
            Power => {
                is_level(a, reach / b.size().max(3.0)) && b.width() * a.size().ln().abs() <= reach
            }
            Hypot if self.forgives_kinks() => true,
            Atan2 if a.has_zero() && b.low < 0.0 => false,
            Hypot | Atan2 => {
                3.0 * a.width().hypot(b.width())
                    <= reach * a.magnitudes().low.hypot(b.magnitudes().low)
            }
        }
    }

    /// Samples follow a table whose rows are no closer than they are.
    fn lookup(self, table: &Table, a: Interval) -> bool {
        let ([run, wrapped], times) = (rows_around(table, a), &table.times);
        let is_inside = a.high <= times[times.len() - 1] && a.low >= times[0];
        let mut gaps = times[run.clone()].windows(2).map(|two| two[1] - two[0]);
        wrapped.is_empty()
            && match self.0 {
                _ if run.len() == 2 && is_inside => true,
                0 => {
                    run.len() == 2 && a.width() <= times[run.start + 1] - times[run.start] && {
                        let slopes = [a.low, a.high].map(|at| table.lookup(at, true));
                        slopes[0] == slopes[1]
                    }
                }
                samples => gaps.all(|gap| gap * samples as f64 >= 0.99 * a.width()),
            }
    }
}

impl Formula {
    /// Its [bounds](Self::bounds_with), and whether so many `samples` across the extent show all that it
    /// does there. With no samples, the question is whether a Gauss rule integrates it closely.
    pub fn survey(
        &self,
        extent: &Extent,
        others: &[Interval],
        samples: usize,
    ) -> (Option<Interval>, bool) {
        type Registers = (Vec<Option<Interval>>, Vec<bool>);
        thread_local!(static REGISTERS: RefCell<Registers> = RefCell::default());
        REGISTERS.with_borrow_mut(|(known, smooth)| {
            known.resize(known.len().max(self.program.registers), None);
            smooth.resize(known.len(), false);
            let mut result = (None, false);
            for &(target, node) in &self.program.steps {
                let bounds = self.bound(node, (extent, others), known);
                let is_smooth = bounds.is_some_and(|bounds| {
                    bounds.width() == 0.0
                        || self.is_smooth(node, Grain(samples), (known, smooth)) == Some(true)
                });
                result = (bounds, is_smooth);
                (known[target], smooth[target]) = result;
            }
            result
        })
    }

    fn is_smooth(
        &self,
        node: Node,
        grain: Grain,
        (known, smooth): (&[Option<Interval>], &[bool]),
    ) -> Option<bool> {
        Some(match node {
            Node::Constant(_) | Node::Variable(_) | Node::Field(_) => true,
            Node::Select(condition, then, otherwise) => match known[condition]? {
                condition if condition.is_zero() => smooth[otherwise],
                condition => !condition.has_zero() && smooth[then],
            },
            Node::Unary(Unary::Tanh | Unary::Erf, a) if known[a]?.magnitudes().low > 20.0 => true,
            _ if !node.operands().all(|id| smooth[id]) => false,
            Node::Unary(operation, a) => grain.unary(operation, known[a]?),
            Node::Binary(operation, a, b) => grain.binary(operation, known[a]?, known[b]?),
            Node::Lookup { table, argument, .. } => {
                grain.lookup(&self.program.tables[table], known[argument]?)
            }
        })
    }

    /// The parts in which time passes through anything but sums and products.
    pub fn events(&self) -> Vec<Self> {
        let mut graph = Graph::default();
        graph.import(&self.program, None);
        let is_timed = |id: usize| graph.variables[id] & Variable::T.bit() != 0;
        let is_event = |&id: &usize| match graph.nodes[id] {
            Node::Binary(Binary::Divide, _, by) => is_timed(by),
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..) => false,
            Node::Unary(Unary::Negate, _) | Node::Variable(_) => false,
            _ => is_timed(id),
        };
        let found = (0..graph.nodes.len()).filter(is_event);
        found.map(|id| Self::extract(&graph, id, &self.place)).collect()
    }
}
