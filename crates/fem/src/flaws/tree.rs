//! Boxes around boxes, to find the facets of different patches that are near each other.

use crate::geometry::{Point, bounds, dot, minus};
use crate::parallel;

/// How many boxes the next larger one holds.
const FAN: usize = 8;
/// A twig is compared with at most so many others. Only a heap of long slanted facets comes near that,
/// and would otherwise take time by the square of their number.
const MOST_NEIGHBOURS: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub low: Point,
    pub high: Point,
    /// That of all that it holds, if they have the same.
    pub patch: Option<u32>,
}

impl Extent {
    fn around(parts: &[Self]) -> Self {
        let mut all = parts[0];
        for part in &parts[1..] {
            for axis in 0..3 {
                all.low[axis] = all.low[axis].min(part.low[axis]);
                all.high[axis] = all.high[axis].max(part.high[axis]);
            }
            all.patch = all.patch.filter(|_| all.patch == part.patch);
        }
        all
    }

    /// Whether they intersect, and hold facets of different patches.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        // Branches here would be guessed wrong half the time.
        let along = |axis: usize| {
            (self.low[axis] <= other.high[axis]) & (other.low[axis] <= self.high[axis])
        };
        along(0) & along(1) & along(2) && (self.patch.is_none() || self.patch != other.patch)
    }

    fn size(&self) -> f64 {
        let diagonal = minus(self.high, self.low);
        dot(diagonal, diagonal)
    }
}

/// The 21 low bits, with two zeros before each.
fn spread(bits: u64) -> u64 {
    let steps = [
        (32, 0x001f_0000_0000_ffff),
        (16, 0x001f_0000_ff00_00ff),
        (8, 0x100f_00f0_0f00_f00f),
        (4, 0x10c3_0c30_c30c_30c3),
        (2, 0x1249_2492_4924_9249),
    ];
    steps.into_iter().fold(bits, |bits, (shift, mask)| (bits | bits << shift) & mask)
}

pub(super) struct Tree {
    /// The indices of the given boxes along a Morton curve, on which neighbours mostly stay together.
    order: Vec<u32>,
    /// The boxes in that order, then the leaves that hold [`FAN`] of them, the twigs that hold
    /// as many leaves, and so on up to a single one.
    levels: Vec<Vec<Extent>>,
}

impl Tree {
    /// There is at least one box. Boxes of different `ways`, which are below 8, are kept apart: that
    /// leaves most leaves with a single patch, even on the two sides of a thin plate.
    pub fn new(boxes: &[Extent], ways: impl Iterator<Item = usize>) -> Self {
        let [low, high] = bounds(&boxes.iter().map(|it| it.low).collect::<Vec<_>>());
        let scale = 1e6 / minus(high, low).into_iter().fold(f64::MIN_POSITIVE, f64::max);
        let code = |it: &Extent| -> u64 {
            (0..3).map(|axis| spread(((it.low[axis] - low[axis]) * scale) as u64) << axis).sum()
        };
        let mut keyed: Vec<(u64, u32)> = boxes
            .iter()
            .zip(ways)
            .map(|(it, way)| (way as u64) << 60 | code(it))
            .zip(0..)
            .collect();
        parallel::sort(&mut keyed);
        let order: Vec<u32> = keyed.into_iter().map(|it| it.1).collect();
        let mut levels = vec![order.iter().map(|&at| boxes[at as usize]).collect::<Vec<_>>()];
        while levels.len() < 3 || levels[levels.len() - 1].len() > 1 {
            levels.push(levels[levels.len() - 1].chunks(FAN).map(Extent::around).collect());
        }
        Self { order, levels }
    }

    fn children(&self, level: usize, at: usize) -> std::ops::Range<usize> {
        FAN * at..self.levels[level - 1].len().min(FAN * (at + 1))
    }

    /// The boxes of a level that are `wanted`, as all that hold them are.
    fn find(&self, lowest: usize, wanted: impl Fn(&Extent) -> bool) -> impl Iterator<Item = usize> {
        let mut open = vec![(self.levels.len() - 1, 0)];
        std::iter::from_fn(move || {
            loop {
                let (level, at) = open.pop()?;
                if level == lowest {
                    return Some(at);
                }
                let children =
                    self.children(level, at).filter(|&it| wanted(&self.levels[level - 1][it]));
                open.extend(children.map(|child| (level - 1, child)));
            }
        })
    }

    /// The given boxes that meet another.
    pub fn meeting(&self, other: Extent) -> impl Iterator<Item = usize> {
        self.find(0, move |it| it.meets(&other)).map(|at| self.order[at] as usize)
    }

    /// The number of boxes that hold leaves.
    pub fn twigs(&self) -> usize {
        self.levels[2].len()
    }

    /// Visits pairs of given boxes that meet, of which one is on this twig. Each pair belongs to the
    /// smaller of its two twigs, since a box can have many smaller neighbours but few larger ones.
    pub fn pairs(&self, twig: usize, mut visit: impl FnMut(usize, usize)) {
        let (own, size) = (&self.levels[2][twig], self.levels[2][twig].size());
        let others = self.find(2, |it| it.meets(own) && it.size() >= size).take(MOST_NEIGHBOURS);
        for other in others.filter(|&other| other >= twig || self.levels[2][other].size() > size) {
            self.below(2, [twig, other], |leaves| {
                self.below(1, leaves, |[a, b]| {
                    visit(self.order[a] as usize, self.order[b] as usize)
                });
            });
        }
    }

    /// Visits the pairs that meet among the children of two boxes, each once.
    #[inline]
    fn below(&self, level: usize, [own, other]: [usize; 2], mut visit: impl FnMut([usize; 2])) {
        let (boxes, around) = (&self.levels[level - 1], &self.levels[level][other]);
        for a in self.children(level, own).filter(|&a| boxes[a].meets(around)) {
            let others = self.children(level, other);
            for b in if own == other { a..others.end } else { others } {
                if boxes[a].meets(&boxes[b]) {
                    visit([a, b]);
                }
            }
        }
    }
}
