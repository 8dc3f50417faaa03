//! Sets of simplices, handed out in blocks whose formulas are evaluated together.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use parapod_problem::{Batch, Formula, Point as Arguments, Values, Variable};

use crate::geometry::{Corners, Point, Rule, Shape, bounds};
use crate::graph::Graph;
use crate::lattice::{Index, Lattice, unflatten};
use crate::numbering::Numbering;
use crate::parallel;
use crate::tile::{BLOCK, Coordinates, Run, Tile};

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

impl<'a> Block<'a> {
    /// One simplex of each brick, without its degrees of freedom.
    pub fn of_tile(
        tile: &Tile,
        shapes: &'a [Shape; 1],
        coordinates: Option<&'a Coordinates>,
    ) -> Self {
        let ([columns, rows], run) = (tile.counts, Some(tile.run()));
        Self { rule: tile.rule(), dofs: &[], shapes, rows, columns, run, coordinates }
    }

    pub fn len(&self) -> usize {
        self.rows * self.columns
    }

    #[inline]
    pub fn shape(&self, cell: usize) -> &Shape {
        shared_or_own(self.shapes, cell)
    }

    /// Quadrature point `q` of one simplex, in a block that has coordinates.
    pub fn point(&self, cell: usize, q: usize) -> Point {
        let batch = self.batch(q, 0.0);
        Variable::SPACE
            .map(|axis| batch.get(axis).get(cell / self.columns, cell % self.columns, self.columns))
    }

    /// A corner of one simplex, up to round-off.
    pub fn corner(&self, cell: usize, corner: usize) -> Point {
        let (near, Rule { points, far, excess, .. }) = (self.point(cell, corner), self.rule);
        let apart =
            |axis: usize| (0..points).map(|q| self.point(cell, q)[axis] - near[axis]).sum::<f64>();
        [0, 1, 2].map(|axis| near[axis] - far * apart(axis) / excess)
    }

    /// Quadrature point `q` of every simplex, at time `t`.
    #[inline(always)]
    pub fn batch(&self, q: usize, t: f64) -> Batch<'_> {
        let batch = Batch::new(self.rows, self.columns).with(Variable::T, Values::Scalar(t));
        let Some([x, y, z]) = self.coordinates.map(|points| &points[q]) else { return batch };
        let [x, y, z] = match self.run.is_some() {
            true => [Values::Row(x), Values::Column(y), Values::Scalar(z[0])],
            false => [Values::Full(x), Values::Full(y), Values::Full(z)],
        };
        batch.with(Variable::X, x).with(Variable::Y, y).with(Variable::Z, z)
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
    pub coordinates: Coordinates,
}

/// Cells or facets that share their formulas.
pub(crate) enum Domain {
    /// All cells of a box.
    Lattice(Lattice, Arc<Numbering>),
    Listed(Simplices),
}

fn visit_tile(
    tile: &Tile,
    numbering: &Numbering,
    located: bool,
    buffers: &mut Buffers,
    visit: &mut dyn FnMut(&Block),
) {
    for which in 0..tile.lattice.simplices_per_brick() {
        tile.number(which, &numbering.dof_of_node, &mut buffers.dofs);
        let shapes = &[tile.shape(which)];
        let points = located.then(|| tile.place(which, &mut buffers.coordinates));
        visit(&Block { dofs: &buffers.dofs, ..Block::of_tile(tile, shapes, points) });
    }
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
            Self::Listed(simplices) => {
                for number in simplices.blocks(rows) {
                    visit(&simplices.block(number, located, buffers));
                }
            }
            Self::Lattice(lattice, numbering) => {
                for tile in Tile::all(lattice).filter(|tile| rows.is_none_or(|r| tile.touches(r))) {
                    visit_tile(&tile, numbering, located, buffers, visit);
                }
            }
        }
    }

    /// The number of its tiles on a box, and otherwise of its blocks.
    pub fn pieces(&self) -> usize {
        match self {
            Self::Listed(simplices) => simplices.spans.len(),
            Self::Lattice(lattice, _) => Tile::all(lattice).count(),
        }
    }

    /// [`Self::visit`] for some of [`Self::pieces`].
    pub fn visit_pieces(
        &self,
        pieces: Range<usize>,
        located: bool,
        buffers: &mut Buffers,
        visit: &mut dyn FnMut(&Block),
    ) {
        match self {
            Self::Listed(all) => pieces.for_each(|at| visit(&all.block(at, located, buffers))),
            Self::Lattice(lattice, numbering) => {
                for tile in Tile::all(lattice).take(pieces.end).skip(pieces.start) {
                    visit_tile(&tile, numbering, located, buffers, visit);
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
    /// The box around each block.
    bounds: OnceLock<Vec<[Point; 2]>>,
    incidence: OnceLock<Graph>,
    /// The measures side by side, and for each block whether its first corners count up by one.
    weights: OnceLock<(Vec<f64>, Vec<bool>)>,
    /// Formulas in space alone, with their values at the first corners.
    samples: Mutex<Vec<(Formula, Arc<[f64]>)>>,
}

impl Simplices {
    /// Cells if they span a mesh of this `dimension`, and facets otherwise.
    pub fn new(
        dimension: usize,
        corners: usize,
        points: Arc<[Point]>,
        mut vertices: Vec<Corners>,
        dof_of_point: impl Fn(u32) -> u32 + Sync,
    ) -> Self {
        for simplex in &mut vertices {
            let first = simplex[0];
            simplex[corners..].fill(first);
        }
        let lowest = parallel::map(&vertices, |simplex| {
            simplex.map(&dof_of_point).into_iter().fold(u32::MAX, u32::min)
        });
        let mut order: Vec<u64> =
            lowest.into_iter().zip(0..).map(|(dof, at)| u64::from(dof) << 32 | at).collect();
        parallel::sort(&mut order);
        let vertices = parallel::map(&order, |&key| vertices[key as u32 as usize]);
        let dofs = parallel::map(&vertices, |simplex| simplex.map(&dof_of_point));
        let shape = if corners > dimension { Shape::of_cell } else { Shape::of_facet };
        let shapes =
            parallel::map(&vertices, |all| shape(&all.map(|at| points[at as usize])[..corners]));
        Self::from_parts(corners, dofs, points, vertices, shapes)
    }

    /// Points or pairs of points, each with the shape that it is to have.
    pub fn with_shapes(
        corners: usize,
        points: Arc<[Point]>,
        mut simplices: Vec<([u32; 2], Shape)>,
        dof_of_point: impl Fn(u32) -> u32,
    ) -> Self {
        simplices.sort_by_key(|&([a, b], _)| dof_of_point(a).min(dof_of_point(b)));
        let (vertices, shapes): (Vec<Corners>, _) =
            simplices.into_iter().map(|([a, b], shape)| ([a, b, a, a], shape)).unzip();
        let dofs = vertices.iter().map(|simplex| simplex.map(&dof_of_point)).collect();
        Self::from_parts(corners, dofs, points, vertices, shapes)
    }

    /// The position of a simplex's first corner.
    pub fn position(&self, simplex: usize) -> Point {
        self.points[self.vertices[simplex][0] as usize]
    }

    /// A formula in space alone at each first corner. It is evaluated once.
    pub fn sampled(&self, formula: &Formula) -> Arc<[f64]> {
        let mut all = self.samples.lock().unwrap_or_else(PoisonError::into_inner);
        let at = all.iter().position(|known| known.0 == *formula).unwrap_or_else(|| {
            let value = |simplex| formula.eval(&Arguments::at(&self.position(simplex), 0.0));
            all.push((formula.clone(), (0..self.dofs.len()).map(value).collect()));
            all.len() - 1
        });
        all[at].1.clone()
    }

    /// For a block of points, their measures, and their degrees of freedom if those are a range.
    pub fn weights(&self, number: usize) -> (&[f64], Option<Range<usize>>) {
        let (weights, are_runs) = self.weights.get_or_init(|| {
            let is_run = |block: &[Corners]| block.is_sorted_by(|a, b| a[0] + 1 == b[0]);
            let measures = self.shapes.iter().map(|shape| shape.measure);
            (measures.collect(), self.dofs.chunks(BLOCK).map(is_run).collect())
        });
        let block = number * BLOCK..weights.len().min((number + 1) * BLOCK);
        (&weights[block], are_runs[number].then(|| self.spans[number].clone()))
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
        Self {
            corners,
            dofs,
            points,
            vertices,
            shapes,
            spans,
            bounds: OnceLock::new(),
            incidence: OnceLock::new(),
            weights: OnceLock::new(),
            samples: Mutex::default(),
        }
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

    /// The numbers of at least the blocks that touch the unknowns `rows`, or of all.
    pub fn blocks(&self, rows: Option<&Range<usize>>) -> impl Iterator<Item = usize> {
        let touches = move |span: &Range<usize>| {
            rows.is_none_or(|rows| rows.start < span.end && span.start < rows.end)
        };
        (0..self.spans.len()).filter(move |&number| touches(&self.spans[number]))
    }

    /// The lowest and the highest corner of a box around a block.
    pub fn bounds(&self, number: usize) -> [Point; 2] {
        let around = |block: &[Corners]| {
            let corners = block.as_flattened().iter().map(|&at| self.points[at as usize]);
            bounds(&corners.collect::<Vec<_>>())
        };
        self.bounds.get_or_init(|| self.vertices.chunks(BLOCK).map(around).collect())[number]
    }

    /// One block, whose batches have coordinates only if `located`.
    pub fn block<'a>(
        &'a self,
        number: usize,
        located: bool,
        buffers: &'a mut Buffers,
    ) -> Block<'a> {
        let rule = Rule::new(self.corners);
        let cells = number * BLOCK..self.dofs.len().min((number + 1) * BLOCK);
        if located {
            let lists = &mut buffers.coordinates;
            lists.as_flattened_mut().iter_mut().for_each(|list| list.resize(cells.len(), 0.0));
            for (cell, vertices) in self.vertices[cells.clone()].iter().enumerate() {
                let corners = vertices.map(|vertex| self.points[vertex as usize]);
                let placed = rule.place(&corners[..self.corners]);
                for (list, &at) in lists.as_flattened_mut().iter_mut().zip(placed.as_flattened()) {
                    list[cell] = at;
                }
            }
        }
        Block {
            rule,
            dofs: &self.dofs[cells.clone()],
            shapes: &self.shapes[cells.clone()],
            rows: 1,
            columns: cells.len(),
            run: None,
            coordinates: located.then_some(&buffers.coordinates),
        }
    }
}
