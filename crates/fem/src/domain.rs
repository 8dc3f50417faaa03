//! Sets of simplices, handed out in blocks whose formulas are evaluated together.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use parapod_problem::{Batch, Values, Variable};

use crate::geometry::{Corners, Point, Rule, Shape};
use crate::graph::Graph;
use crate::lattice::{Index, Lattice, indices, unflatten};
use crate::numbering::Numbering;

/// On a box a block is a rectangle, so that a function of one coordinate is evaluated only along
/// one of its sides.
const TILE: [usize; 2] = [64, 16];
/// Simplices in a block: few enough to stay in cache.
const BLOCK: usize = TILE[0] * TILE[1];

/// The coordinates of quadrature points, by point and axis.
type Coordinates = [[Vec<f64>; 3]; 4];

/// The columns of a block in which each simplex is its predecessor moved by `stride` unknowns,
/// along with the pattern of their rows.
pub(crate) struct Run {
    pub columns: Range<usize>,
    pub stride: usize,
}

/// Simplices on a grid of `rows` by `columns`.
pub(crate) struct Block<'a> {
    pub rule: Rule,
    pub dofs: &'a [Corners],
    /// One for each simplex, or one for all.
    pub shapes: &'a [Shape],
    rows: usize,
    pub columns: usize,
    /// Present on a box, where x varies only along rows, y only along columns, and z not at all.
    pub run: Option<Run>,
    coordinates: Option<&'a Coordinates>,
}

impl Block<'_> {
    pub fn len(&self) -> usize {
        self.dofs.len()
    }

    #[inline]
    pub fn shape(&self, cell: usize) -> &Shape {
        shared_or_own(self.shapes, cell)
    }

    /// Quadrature point `q` of every simplex, at time `t`.
    pub fn batch(&self, q: usize, t: f64) -> Batch<'_> {
        let batch = Batch::new(self.rows, self.columns).with(Variable::T, Values::Scalar(t));
        let Some([x, y, z]) = self.coordinates.map(|points| &points[q]) else { return batch };
        let values = match self.run.is_some() {
            true => [Values::Row(x), Values::Column(y), Values::Scalar(z[0])],
            false => [x, y, z].map(|along| Values::Full(along)),
        };
        Variable::SPACE.into_iter().zip(values).fold(batch, |all, (axis, at)| all.with(axis, at))
    }
}

/// An entry of a list that has either one for each simplex or one for all.
#[inline]
pub(crate) fn shared_or_own<T>(list: &[T], cell: usize) -> &T {
    &list[cell.min(list.len() - 1)]
}

/// The memory behind a block.
#[derive(Default)]
pub(crate) struct Buffers {
    dofs: Vec<Corners>,
    coordinates: Coordinates,
}

/// Cells or facets that share their formulas.
pub(crate) enum Domain {
    /// All cells of a box.
    Lattice(Lattice, Arc<Numbering>),
    Listed(Simplices),
}

impl Domain {
    /// Visits, in a fixed order, at least the blocks that touch the unknowns `rows`, or all of
    /// them. Batches have coordinates only if `located`.
    pub fn visit(
        &self,
        rows: Option<&Range<usize>>,
        located: bool,
        buffers: &mut Buffers,
        visit: &mut dyn FnMut(&Block),
    ) {
        match self {
            Self::Listed(simplices) => simplices.visit(rows, located, buffers, visit),
            Self::Lattice(lattice, numbering) => {
                for tile in Tile::all(lattice).filter(|tile| rows.is_none_or(|r| tile.touches(r))) {
                    for which in 0..lattice.simplices_per_brick() {
                        tile.visit(which, &numbering.dof_of_node, buffers, visit);
                    }
                }
            }
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Lattice(lattice, _) => lattice.cell_count(),
            Self::Listed(simplices) => simplices.dofs.len(),
        }
    }

    /// The simplices that touch some degrees of freedom.
    pub fn around(&self, dofs: impl Iterator<Item = usize>) -> Simplices {
        match self {
            Self::Listed(simplices) => simplices.around(dofs),
            Self::Lattice(lattice, numbering) => {
                let mut found = Vec::new();
                for dof in dofs {
                    let node = unflatten(numbering.node_of_dof[dof] as usize, lattice.node_shape());
                    for (brick, offset) in lattice.bricks_around(node) {
                        let touching = (0..lattice.simplices_per_brick())
                            .filter(|&which| lattice.simplex(brick, which).contains(&offset));
                        found.extend(touching.map(|which| (brick, which)));
                    }
                }
                found.sort_unstable();
                found.dedup();
                let cells = found.into_iter().map(|(brick, which)| lattice.cell(brick, which));
                Simplices::on_lattice(lattice, numbering, lattice.dimension + 1, cells)
            }
        }
    }
}

/// Bricks of one layer that are all split alike.
struct Tile<'a> {
    lattice: &'a Lattice,
    first: Index,
    stride: usize,
    counts: [usize; 2],
}

impl<'a> Tile<'a> {
    fn all(lattice: &'a Lattice) -> impl Iterator<Item = Self> {
        let stride = 1 + usize::from(lattice.mirrored);
        let [nx, ny, nz] = lattice.bricks;
        let most = if lattice.dimension == 1 { [BLOCK, 1] } else { TILE };
        let [width, height] = most.map(|count| count * stride);
        indices([nx.div_ceil(width), ny.div_ceil(height), nz]).flat_map(move |[i, j, k]| {
            indices([stride, stride, 1]).filter_map(move |[odd_x, odd_y, _]| {
                let first = [i * width + odd_x, j * height + odd_y, k];
                let counts = [0, 1].map(|axis| {
                    lattice.bricks[axis]
                        .saturating_sub(first[axis])
                        .div_ceil(stride)
                        .min(most[axis])
                });
                (counts[0] * counts[1] > 0).then_some(Self { lattice, first, stride, counts })
            })
        })
    }

    /// Whether the tile may touch some unknowns, judged along the slowest axis alone.
    fn touches(&self, rows: &Range<usize>) -> bool {
        let (lattice, axis) = (self.lattice, self.lattice.dimension - 1);
        let [low, high] = [rows.start, rows.end - 1]
            .map(|row| lattice.free_node(unflatten(row, lattice.free_shape()))[axis]);
        let last =
            self.first[axis] + self.counts.get(axis).map_or(0, |n| (n - 1) * self.stride) + 1;
        (self.first[axis] <= high && low <= last) || lattice.wrap(axis, last) == low
    }

    /// The columns whose bricks keep clear of the first and the last unknown along x.
    fn run(&self) -> Run {
        let start = self.lattice.free_node([0; 3])[0];
        let bricks = [start + 1, (start + self.lattice.free_shape()[0]).saturating_sub(2)];
        let [low, high] = bricks.map(|brick| {
            brick.saturating_sub(self.first[0]).div_ceil(self.stride).min(self.counts[0])
        });
        Run { columns: low..high.max(low), stride: self.stride }
    }

    fn visit(
        &self,
        which: usize,
        dof_of_node: &[u32],
        buffers: &mut Buffers,
        visit: &mut dyn FnMut(&Block),
    ) {
        let Self { lattice, first, stride, counts: [columns, rows] } = *self;
        let (rule, spacing) = (Rule::new(lattice.dimension + 1), lattice.spacing());
        let offsets = lattice.simplex(first, which);
        // Geometry from the spacing is the same to the last bit in every brick.
        let corners = offsets.map(|at| [0, 1, 2].map(|axis| at[axis] as f64 * spacing[axis]));
        let corners = &corners[..rule.points];
        for (lists, point) in buffers.coordinates.iter_mut().zip(rule.place(corners)) {
            for (axis, list) in lists.iter_mut().enumerate() {
                let bricks = (0..[columns, rows, 1][axis]).map(|at| first[axis] + at * stride);
                list.clear();
                list.extend(bricks.map(|brick| brick as f64 * spacing[axis] + point[axis]));
            }
        }
        buffers.dofs.resize(rows * columns, [0; 4]);
        let wrapped = if lattice.periodic[0] { lattice.bricks[0] } else { usize::MAX };
        for (row, dofs) in buffers.dofs.chunks_exact_mut(columns).enumerate() {
            let lines = offsets
                .map(|[_, y, z]| lattice.node([0, first[1] + row * stride + y, first[2] + z]));
            for (column, cell) in dofs.iter_mut().enumerate() {
                for ((dof, line), offset) in cell.iter_mut().zip(lines).zip(&offsets) {
                    let at = first[0] + column * stride + offset[0];
                    *dof = dof_of_node[line + if at == wrapped { 0 } else { at }];
                }
            }
        }
        let (dofs, coordinates) = (&buffers.dofs, Some(&buffers.coordinates));
        let shapes = &[Shape::of_cell(corners)];
        visit(&Block { rule, dofs, shapes, rows, columns, run: Some(self.run()), coordinates });
    }
}

/// Simplices listed one by one, in the order of their lowest degree of freedom.
pub(crate) struct Simplices {
    pub corners: usize,
    /// Padded with the first corner.
    pub dofs: Vec<Corners>,
    points: Arc<[Point]>,
    vertices: Vec<Corners>,
    pub shapes: Vec<Shape>,
    /// The degrees of freedom that each block spans.
    spans: Vec<Range<usize>>,
    incidence: OnceLock<Graph>,
}

impl Simplices {
    /// Cells if they span a mesh of this `dimension`, and facets otherwise.
    pub fn new(
        dimension: usize,
        corners: usize,
        points: Arc<[Point]>,
        mut vertices: Vec<Corners>,
        dof_of_point: impl Fn(u32) -> u32,
    ) -> Self {
        for simplex in &mut vertices {
            let first = simplex[0];
            simplex[corners..].fill(first);
        }
        vertices.sort_by_cached_key(|simplex| simplex.map(&dof_of_point).into_iter().min());
        let dofs = vertices.iter().map(|simplex| simplex.map(&dof_of_point)).collect();
        let shape = if corners > dimension { Shape::of_cell } else { Shape::of_facet };
        let shapes =
            vertices.iter().map(|all| shape(&all.map(|at| points[at as usize])[..corners]));
        let shapes = shapes.collect();
        Self::from_parts(corners, dofs, points, vertices, shapes)
    }

    fn from_parts(
        corners: usize,
        dofs: Vec<Corners>,
        points: Arc<[Point]>,
        vertices: Vec<Corners>,
        shapes: Vec<Shape>,
    ) -> Self {
        let span = |block: &[Corners]| {
            let all = block.as_flattened().iter().map(|&dof| dof as usize);
            all.clone().min().unwrap_or(0)..all.max().unwrap_or(0) + 1
        };
        let spans = dofs.chunks(BLOCK).map(span).collect();
        Self { corners, dofs, points, vertices, shapes, spans, incidence: OnceLock::new() }
    }

    /// Some cells or facets of a box.
    pub fn on_lattice(
        lattice: &Lattice,
        numbering: &Numbering,
        corners: usize,
        simplices: impl Iterator<Item = [Index; 4]>,
    ) -> Self {
        let mut vertices: Vec<Corners> = simplices.map(|points| lattice.numbers(points)).collect();
        let mut used = vertices.as_flattened().to_vec();
        used.sort_unstable();
        used.dedup();
        for vertex in vertices.as_flattened_mut() {
            *vertex = used.partition_point(|point| point < vertex) as u32;
        }
        let index = |point: &u32| unflatten(*point as usize, lattice.point_shape());
        let points = used.iter().map(|point| lattice.position(index(point))).collect();
        let dofs: Vec<u32> =
            used.iter().map(|point| numbering.dof_of_node[lattice.node(index(point))]).collect();
        Self::new(lattice.dimension, corners, points, vertices, |at| dofs[at as usize])
    }

    /// The same simplices with other numbers for their degrees of freedom.
    pub fn renumbered(self, new: impl Fn(u32) -> u32) -> Self {
        let dofs = self.dofs.iter().map(|simplex| simplex.map(&new)).collect();
        Self::from_parts(self.corners, dofs, self.points, self.vertices, self.shapes)
    }

    fn around(&self, dofs: impl Iterator<Item = usize>) -> Self {
        let count = self.spans.iter().map(|span| span.end).max().unwrap_or(0);
        let cells = self.dofs.iter().map(|simplex| &simplex[..self.corners]);
        let touching = dofs.filter(|&dof| dof < count).flat_map(|dof| {
            self.incidence.get_or_init(|| Graph::incidence(count, cells.clone())).row(dof)
        });
        let mut found: Vec<usize> = touching.map(|&at| at as usize).collect();
        found.sort_unstable();
        found.dedup();
        let pick = |list: &[Corners]| found.iter().map(|&at| list[at]).collect();
        let shapes = found.iter().map(|&at| self.shapes[at]).collect();
        let points = self.points.clone();
        Self::from_parts(self.corners, pick(&self.dofs), points, pick(&self.vertices), shapes)
    }

    fn visit(
        &self,
        rows: Option<&Range<usize>>,
        located: bool,
        buffers: &mut Buffers,
        visit: &mut dyn FnMut(&Block),
    ) {
        let rule = Rule::new(self.corners);
        for (number, span) in self.spans.iter().enumerate() {
            if rows.is_some_and(|rows| span.end <= rows.start || rows.end <= span.start) {
                continue;
            }
            let cells = number * BLOCK..self.dofs.len().min((number + 1) * BLOCK);
            if located {
                let lists = &mut buffers.coordinates;
                lists.as_flattened_mut().iter_mut().for_each(|list| list.resize(cells.len(), 0.0));
                for (cell, vertices) in self.vertices[cells.clone()].iter().enumerate() {
                    let corners = vertices.map(|vertex| self.points[vertex as usize]);
                    let placed = rule.place(&corners[..self.corners]);
                    for (list, &at) in
                        lists.as_flattened_mut().iter_mut().zip(placed.as_flattened())
                    {
                        list[cell] = at;
                    }
                }
            }
            visit(&Block {
                rule,
                dofs: &self.dofs[cells.clone()],
                shapes: &self.shapes[cells.clone()],
                rows: 1,
                columns: cells.len(),
                run: None,
                coordinates: located.then_some(&buffers.coordinates),
            });
        }
    }
}
