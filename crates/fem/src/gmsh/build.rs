//! From what a file lists to a valid mesh.

use std::collections::BTreeMap;

use super::Fault;
use super::divide::UNUSED;
use super::listing::{Listing, Owner};
use super::split::{Obstacle, Pieces, Points, Taken};
use crate::geometry::{Corners, Point, bounds, minus, norm};
use crate::graph::Graph;
use crate::mesh::{Group, Joined, Link, Mesh, Origin, coinciding, turns, twin_maps};
use crate::parallel;

impl Listing {
    /// The mesh, and notes on how it differs from the file.
    pub(super) fn build(&self, glue: bool) -> Result<(Mesh, Vec<String>), Fault> {
        let dimension = (1..4).rfind(|&d| self.count(d) > 0).ok_or_else(|| {
            Fault::new("the mesh has no lines, triangles or tetrahedra")
                .help("mesh the geometry before saving, and put its body in a physical group")
        })?;
        let mut taken = Taken::of(self);
        loop {
            match self.build_from(dimension, taken, glue) {
                Ok(built) => return Ok(built),
                Err(Obstacle::Fault(fault)) => return Err(fault),
                Err(Obstacle::Curved(tag)) => taken = Taken::Straightened(tag),
            }
        }
    }

    fn build_from(
        &self,
        top: usize,
        taken: Taken,
        glue: bool,
    ) -> Result<(Mesh, Vec<String>), Obstacle> {
        let mut of_node = vec![UNUSED; self.nodes.len()];
        self.of(top).flat_map(|cell| taken.nodes(cell)).for_each(|&at| of_node[at as usize] = 0);
        let mut nodes: Vec<u32> =
            (0..).zip(&of_node).filter(|it| *it.1 != UNUSED).map(|it| it.0).collect();
        nodes.iter().zip(0..).for_each(|(&node, point)| of_node[node as usize] = point);
        let (mut notes, mut glued) = (Vec::new(), Vec::new());
        if glue {
            let edges = self.shortest_edges(top, taken, &of_node, nodes.len());
            let Joined { class, firsts, shared } = coinciding(&self.positions(&nodes), &edges);
            nodes.iter().zip(class).for_each(|(&node, point)| of_node[node as usize] = point);
            notes.push(match nodes.len() - firsts.len() {
                0 => "`glue` finds no nodes that coincide".into(),
                count => format!("`glue` joins nodes that coincide, which leaves {count} fewer"),
            });
            nodes = firsts.iter().map(|&first| nodes[first as usize]).collect();
            glued = shared;
        }
        let mut positions = self.positions(&nodes);
        let twins = twin_maps(&positions, self.links(&of_node)?);
        flatten(&mut positions, top)?;

        let mut points = Points { positions, of_node, twins, blends: Vec::new() };
        let mut pieces = points.split(self, top, taken)?;
        let (cells, places) = distinct(std::mem::take(&mut pieces[top].simplices));
        let turns = turns(top, &cells, &points.positions);
        if turns.contains(&0) {
            let mut elements = self.of(top).zip(pieces[top].ranges());
            let is_flat = |&place: &u32| turns[place as usize] == 0;
            if let Some(((element, _), _)) =
                elements.find(|it| places[it.1.clone()].iter().any(is_flat))
            {
                let lacks = ["length", "area", "volume"][top - 1];
                let fault = element.fault(&format!("is degenerate: it has no {lacks}"));
                return Err(fault.help("repair the geometry there and mesh it again").into());
            }
        }
        let groups = self.groups(&pieces, &cells, &places, points.positions.len());

        let (mut cell_of_simplex, mut count) = (vec![UNUSED; cells.len()], 0);
        let mut split = BTreeMap::new();
        for ((element, _), range) in self.of(top).zip(pieces[top].ranges()) {
            let mut is_new = false;
            for &place in &places[range] {
                if cell_of_simplex[place as usize] == UNUSED {
                    (cell_of_simplex[place as usize], is_new) = (count, true);
                }
            }
            count += u32::from(is_new);
            if is_new && !element.kind.is_plain() {
                *split.entry((element.kind.form, element.kind.order)).or_default() += 1;
            }
        }
        notes.extend(taken.note(&split, cells.len(), points.blends.len()));
        let mut mesh = Mesh::new(top, points.positions, cells, groups, points.twins);
        mesh.origin = Origin {
            cells: count as usize,
            cell_of_simplex,
            turns,
            nodes: self.nodes.len(),
            node_of_point: nodes,
            glued,
            blends: points.blends,
        };
        Ok((mesh, notes))
    }

    fn positions(&self, nodes: &[u32]) -> Vec<Point> {
        nodes.iter().map(|&node| self.nodes[node as usize].position).collect()
    }

    /// For each point, the least distance from node to node along the edges of its cells.
    fn shortest_edges(&self, top: usize, taken: Taken, of_node: &[u32], points: usize) -> Vec<f64> {
        let lengths = parallel::map(&self.elements, |batch| {
            let shortest = batch.of(top).map(|(element, nodes)| {
                let position = |corner: usize| self.nodes[nodes[corner] as usize].position;
                let edges = element.kind.form.edges().iter();
                let lengths = edges.map(|&[a, b]| norm(minus(position(a), position(b))));
                lengths.filter(|&length| length > 0.0).fold(f64::MAX, f64::min)
            });
            shortest.collect::<Vec<f64>>()
        });
        let mut edges = vec![f64::MAX; points];
        for (cell, length) in self.of(top).zip(lengths.into_iter().flatten()) {
            for &node in taken.nodes(cell) {
                let edge = &mut edges[of_node[node as usize] as usize];
                *edge = edge.min(length / f64::from(taken.order()));
            }
        }
        edges
    }

    /// The periodic links between points. Nodes that were not saved, or that no cell uses, drop out.
    fn links(&self, point_of: &[u32]) -> Result<Vec<Link>, Fault> {
        let point = |tag| self.find(tag).map(|at| point_of[at]).filter(|&point| point != UNUSED);
        let convert = |link: &Link<u64>| {
            let mut pairs = Vec::new();
            for &(from, to) in &link.pairs {
                match (point(from), point(to)) {
                    (Some(from), Some(to)) => pairs.push((from, to)),
                    (None, None) => {}
                    _ if self.find(from).and(self.find(to)).is_some() => {}
                    _ => {
                        let message =
                            format!("$Periodic joins nodes {to} and {from}, but $Nodes lacks one");
                        return Err(Fault::new(message));
                    }
                }
            }
            Ok(Link { affine: link.affine, pairs })
        };
        self.links.iter().map(convert).collect()
    }

    /// `places` has the place among the `cells` of each piece of the highest dimension.
    fn groups(
        &self,
        pieces: &[Pieces],
        cells: &[Corners],
        places: &[u32],
        points: usize,
    ) -> Vec<Group> {
        let top = pieces.len() - 1;
        let mut groups: BTreeMap<(usize, i64), Group> = BTreeMap::new();
        for (&(dimension, number), name) in &self.names {
            if let Some(dimension @ 0..4) = dimension {
                groups.entry((dimension as usize, number)).or_default().name = Some(name.clone());
            }
        }
        let mut join = |dimension: usize, owner: Owner, add: &dyn Fn(&mut Group)| {
            let numbers = match owner {
                Owner::Physical(0) => &[][..],
                Owner::Physical(number) => &[number.into()],
                Owner::Entity(tag) => {
                    self.entities.get(&(dimension, tag)).map_or(&[][..], |all| all)
                }
            };
            numbers.iter().for_each(|&number| add(groups.entry((dimension, number)).or_default()));
        };
        let mut owned = self.of(top).map(|it| it.0.owner).zip(pieces[top].ranges()).peekable();
        while let Some((owner, mut run)) = owned.next() {
            while let Some((_, next)) = owned.next_if(|next| next.0 == owner) {
                run.end = next.end;
            }
            join(top, owner, &|group| group.cells.extend(&places[run.clone()]));
        }
        for (dimension, faces) in
            pieces[..top].iter().enumerate().filter(|it| !it.1.counts.is_empty())
        {
            let incidence = around_first_corners(&faces.simplices, cells, top, points);
            let is_face = |face: &Corners| {
                let corners = &face[..=dimension];
                let holds =
                    |&at: &u32| corners.iter().all(|c| cells[at as usize][..=top].contains(c));
                face[dimension] != UNUSED
                    && corners.is_sorted_by(|a, b| a < b)
                    && incidence.row(face[0] as usize).iter().any(holds)
            };
            let are_faces = parallel::map(&faces.simplices, is_face);
            for ((element, _), range) in self.of(dimension).zip(faces.ranges()) {
                let is_stray = range.is_empty() || are_faces[range.clone()].contains(&false);
                join(dimension, element.owner, &|group| match is_stray {
                    true => group.strays += 1,
                    false => group.faces.extend(&faces.simplices[range.clone()]),
                });
            }
        }
        let finish = |((dimension, number), mut group): ((usize, i64), Group)| {
            parallel::sort(&mut group.cells);
            group.cells.dedup();
            group.faces.sort_unstable();
            group.faces.dedup();
            let name = group.name.take().or_else(|| self.names.get(&(None, number)).cloned());
            Group { dimension, number, name, ..group }
        };
        groups.into_iter().map(finish).collect()
    }
}

/// The cells in order, and the place there of each listed one. Format 2 lists a cell once for each of
/// its groups.
fn distinct(listed: Vec<Corners>) -> (Vec<Corners>, Vec<u32>) {
    let pair = |a: u32, b: u32| u64::from(a) << 32 | u64::from(b);
    let keyed = listed.iter().zip(0..).map(|(&[a, b, c, d], at)| (pair(a, b), pair(c, d), at));
    let mut order: Vec<(u64, u64, u32)> = keyed.collect();
    parallel::sort(&mut order);
    let (mut cells, mut places) = (Vec::with_capacity(listed.len()), vec![0; listed.len()]);
    for same in order.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        same.iter().for_each(|each| places[each.2 as usize] = cells.len() as u32);
        let (first, last, _) = same[0];
        cells.push([first >> 32, first, last >> 32, last].map(|corner| corner as u32));
    }
    (cells, places)
}

/// The cells around each point that is the first corner of a face.
fn around_first_corners(faces: &[Corners], cells: &[Corners], top: usize, points: usize) -> Graph {
    let mut is_first = vec![false; points];
    faces
        .iter()
        .filter(|face| face[0] != UNUSED)
        .for_each(|face| is_first[face[0] as usize] = true);
    let pairs = cells
        .iter()
        .zip(0..)
        .flat_map(|(cell, at)| cell[..=top].iter().map(move |&point| (point, at)));
    Graph::from_pairs(points, pairs.filter(|&(point, _)| is_first[point as usize]))
}

/// Zeroes the coordinates that a mesh of this dimension lacks, which must not vary.
fn flatten(points: &mut [Point], dimension: usize) -> Result<(), Fault> {
    let [low, high] = bounds(points);
    let extent = minus(high, low);
    if extent[dimension..].iter().any(|&width| width > 1e-9 * norm(extent)) {
        return Err(match dimension {
            1 => Fault::new("the mesh has only lines, and they do not lie along the x axis"),
            _ => Fault::new(
                "the mesh has only triangles or quadrangles, and they do not lie in a plane of constant z",
            ),
        }
        .help(
            "once any physical group exists, Gmsh saves only the elements of groups: \
             put the body in a Physical Surface or Physical Volume, and mesh it with -2 or -3",
        ));
    }
    points.iter_mut().for_each(|point| point[dimension..].fill(0.0));
    Ok(())
}
