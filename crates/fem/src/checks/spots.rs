//! A source, a value or a factor with a part that lies between the points at which it is taken.

use std::collections::BinaryHeap;

use parapod_problem::{Formula, Point as Arguments};

use super::cells::{Cell, Part, WHOLE};
use super::inputs::{Input, Kind};
use super::rough::{self, MARGIN, Tally};
use super::study::{Study, about, median};
use crate::geometry::{Point, minus};
use crate::layout::Extent;

/// The share of its integral that the quadrature may miss, and the nodes. A jump on a face costs those half a
/// cell.
const OF_POINTS: f64 = 0.1;
const OF_NODES: f64 = 0.3;
/// The rough cells that are looked into, and the cuts that they get in all.
const MOST_CELLS: usize = 256;
const MOST_CUTS: usize = 12_000;
/// A piece is cut while it could hide this share of the whole.
const SLIGHT: f64 = 0.003;
/// The Gauss rule with three points.
const SHARES: [f64; 3] = [0.112_701_665_379_258_3, 0.5, 0.887_298_334_620_741_7];
const WEIGHTS: [f64; 3] = [5.0 / 18.0, 4.0 / 9.0, 5.0 / 18.0];

/// The integral of a function less its base, and that of the magnitude.
type Sums = [f64; 2];

fn added(sums: Sums, more: Sums, factor: f64) -> Sums {
    [sums[0] + factor * more[0], sums[1] + factor * more[1]]
}

#[derive(Clone, Copy)]
struct Piece {
    cell: usize,
    part: Part,
    sums: Sums,
}

struct Cubature<'a> {
    function: &'a Formula,
    weight: &'a Formula,
    base: f64,
    /// Each with the number of cells that it stands for.
    cells: Vec<(Cell, f64)>,
}

impl Cubature<'_> {
    fn sums(&self, at: Point) -> Sums {
        let at = Arguments::at(&at, 0.0);
        let value = (self.function.eval(&at) - self.base) * self.weight.eval(&at);
        [value, value.abs()]
    }

    /// What the solver takes a cell to hold.
    fn seen(&self, cell: &Cell, is_nodal: bool) -> Sums {
        let samples = cell.samples(is_nodal);
        samples.iter().fold([0.0; 2], |sums, &at| {
            added(sums, self.sums(at), cell.measure / samples.len() as f64)
        })
    }

    fn size(&self, cell: usize, part: Part) -> f64 {
        let (cell, count) = &self.cells[cell];
        count * part[..cell.dimension].iter().map(|it| it.width()).product::<f64>()
    }

    fn piece(&self, index: usize, part: Part) -> Piece {
        let (cell, size) = (&self.cells[index].0, self.size(index, part));
        let sums = cell.grid(part, &SHARES).fold([0.0; 2], |sums, (which, at)| {
            let weight: f64 = which[..cell.dimension].iter().map(|&i| WEIGHTS[i]).product();
            added(sums, self.sums(cell.position(at)), size * weight * cell.density(at))
        });
        Piece { cell: index, part, sums }
    }

    /// The most that could hide in a part.
    fn doubt(&self, index: usize, part: Part) -> f64 {
        let (cell, centre) = (&self.cells[index].0, part.map(|it| it.at(0.5)));
        let weight = self.weight.eval(&Arguments::at(&cell.position(centre), 0.0));
        let swing = rough::hidden(self.function, cell.around(part, MARGIN), 1).unwrap_or(0.0);
        swing * weight * cell.density(centre) * self.size(index, part)
    }

    /// Halves a piece across the side that settles most, or else across the longest.
    fn cut(&self, piece: &Piece) -> [(Part, f64); 2] {
        let across = |axis: usize| {
            let halves = piece.part[axis].halves().map(|half| {
                let mut part = piece.part;
                part[axis] = half;
                (part, self.doubt(piece.cell, part))
            });
            ((halves[0].1 + halves[1].1) * (1.0 - 0.05 * piece.part[axis].width().log2()), halves)
        };
        let all = (1..self.cells[piece.cell].0.dimension).map(across);
        all.fold(across(0), |best, next| if next.0 < best.0 { next } else { best }).1
    }

    /// The pieces of the cells, cut until none could hide much beside the `rest` and what is found.
    fn pieces(&self, rest: f64) -> Vec<Piece> {
        let mut pieces: Vec<Piece> =
            (0..self.cells.len()).map(|cell| self.piece(cell, WHOLE)).collect();
        let mut found: f64 = pieces.iter().map(|it| it.sums[1]).sum();
        // Numbers that are not negative order like their bits.
        let mut open: BinaryHeap<_> =
            (0..pieces.len()).map(|at| (self.doubt(at, WHOLE).to_bits(), at)).collect();
        for _ in 0..MOST_CUTS {
            let Some((_, at)) =
                open.pop().filter(|it| f64::from_bits(it.0) > SLIGHT * (rest + found))
            else {
                break;
            };
            let [(low, first), (high, second)] = self.cut(&pieces[at]);
            let [low, high] = [low, high].map(|part| self.piece(pieces[at].cell, part));
            found += low.sums[1] + high.sums[1] - pieces[at].sums[1];
            open.extend([(first.to_bits(), at), (second.to_bits(), pieces.len())]);
            pieces[at] = low;
            pieces.push(high);
        }
        pieces
    }
}

/// Cells in proportion to what they could hide, each with the number that it stands for.
fn drawn(rough: &[(Cell, f64)]) -> Vec<(Cell, f64)> {
    let stride =
        rough.iter().map(|(cell, swing)| cell.measure * swing).sum::<f64>() / MOST_CELLS as f64;
    let mut due = 0.5;
    let draw = |(cell, swing): &(Cell, f64)| {
        let chance =
            if rough.len() <= MOST_CELLS { 1.0 } else { (cell.measure * swing / stride).min(1.0) };
        due += chance;
        (due >= 1.0).then(|| {
            due -= 1.0;
            (*cell, 1.0 / chance)
        })
    };
    rough.iter().filter_map(draw).collect()
}

/// What the mesh gets wrong, as a share, and the box around the heaviest piece.
fn missed(study: &Study, input: &Input, function: &Formula) -> Option<(f64, [Point; 2])> {
    let is_nodal = input.kind == Kind::Value;
    let Tally { rough, smooth } = rough::tally(study, input.extent, function, is_nodal)?;
    let centres = rough.iter().map(|(cell, _)| {
        (function.eval(&Arguments::at(&cell.position([0.55; 3]), 0.0)), cell.measure)
    });
    let base = if input.is_level { median(smooth.iter().copied().chain(centres)) } else { 0.0 };
    let rest: f64 = smooth.iter().map(|(value, measure)| (value - base).abs() * measure).sum();
    let cubature =
        Cubature { function, weight: &study.weak.layout.weight, base, cells: drawn(&rough) };
    let limit = if is_nodal { OF_NODES } else { OF_POINTS };
    ((0..cubature.cells.len()).map(|cell| cubature.doubt(cell, WHOLE)).sum::<f64>()
        >= limit * rest
        || is_nodal)
        .then_some(())?;

    let seen = cubature
        .cells
        .iter()
        .fold([0.0; 2], |sums, (cell, count)| added(sums, cubature.seen(cell, is_nodal), *count));
    let pieces = cubature.pieces(rest);
    let held = pieces.iter().fold([0.0; 2], |sums, piece| added(sums, piece.sums, 1.0));
    let error = added(seen, held, -1.0).map(f64::abs);
    let share = error[0].max(error[1]) / (rest + held[1]);
    // The heaviest piece for its size is at the heart of a spot.
    let density = |it: &&Piece| {
        it.sums[1] * it.sums[1]
            / cubature.size(it.cell, it.part)
            / cubature.cells[it.cell].0.measure
    };
    let heart = pieces.iter().max_by(|a, b| density(a).total_cmp(&density(b)))?;
    let cell = &cubature.cells[heart.cell].0;
    // A factor such as `1/x^2` has no integral at the axis, where what it multiplies vanishes.
    let is_on_axis = study.weak.pde.mesh.symmetry.is_some() && cell.around(WHOLE, 0.0)[0][0] == 0.0;
    (share > limit && share.is_finite() && !(is_on_axis && input.kind == Kind::Factor))
        .then(|| (share, cell.around(heart.part, 0.0)))
}

pub(super) fn warning(study: &Study, input: &Input) -> Option<String> {
    let (share, [low, high]) =
        input.patterns(study).iter().find_map(|it| missed(study, input, it))?;
    let width = minus(high, low).into_iter().filter(|&side| side > 0.0).fold(f64::MAX, f64::min);
    let centre = [0, 1, 2].map(|axis| (low[axis] + high[axis]) / 2.0);
    let points = if input.kind == Kind::Value { "nodes" } else { "quadrature points" };
    let other = match (input.kind, input.extent) {
        (Kind::Load, Extent::Cells { .. }) => {
            ", or give a spot as a [point] source of its total strength, and a layer on a side as a `flux`"
        }
        (Kind::Load, _) => ", or give a spot as a [point] source of its total strength",
        _ => "",
    };
    Some(format!(
        "{}: changes between the {points} near {}, so the mesh gets its integral wrong by about {}%; refine \
         the mesh there to cells of {} or less{other}",
        input.formula.place(),
        study.position(centre.map(|x| (x / width).round() * width)),
        about((100.0 * share).round()),
        about(width / if input.kind == Kind::Value { 20.0 } else { 4.0 }),
    ))
}
