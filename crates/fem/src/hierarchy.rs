//! From the `[mesh]` section to the full mesh and its coarser versions.

use std::sync::Arc;

use parapod_problem::{BoxMesh, Error, MeshFile, Pde, Place, Problem, Shape, Split};

use crate::gmsh;
use crate::lattice::Lattice;
use crate::layout::Layout;
use crate::level::{Geometry, Level};
use crate::mesh::Mesh;
use crate::require_room;

/// What a cell of a mesh file takes at the least: in the mesh, for assembly and in the matrices.
const LEAST_BYTES_PER_CELL: f64 = 200.0;

/// The levels, finest first, and the layout that they share.
pub(crate) fn build(
    problem: &Problem,
    pde: &Pde,
    memory: u64,
) -> Result<(Vec<Level>, Arc<Layout>), Error> {
    let (place, refine) = (&pde.mesh.size_place, pde.mesh.refine);
    let (geometries, layout): (Vec<Geometry>, _) = match &pde.mesh.shape {
        Shape::Box(shape) => {
            let full = lattice(shape, refine, place)?;
            let lattices = std::iter::successors(Some(full), Lattice::coarser);
            (lattices.map(Geometry::Box).collect(), Layout::of_box(pde))
        }
        Shape::File(file) => {
            let mesh = read(file)?;
            problem.check_dimension(mesh.dimension)?;
            let layout = Layout::of_mesh(pde, &mesh)?;
            let cells =
                mesh.cells.len() as f64 * (mesh.dimension as f64 * f64::from(refine)).exp2();
            require_room(place, cells, "cells", cells * LEAST_BYTES_PER_CELL, memory)?;
            let mut meshes = vec![mesh];
            (0..refine as usize).for_each(|coarser| meshes.push(meshes[coarser].refined()));
            (meshes.into_iter().rev().map(Geometry::File).collect(), layout)
        }
    };
    let layout = Arc::new(layout);
    let levels = geometries.into_iter().map(|geometry| Level::new(geometry, pde, layout.clone()));
    let mut levels: Vec<Level> = levels.collect();
    while levels.pop_if(|coarsest| coarsest.counts().0 == 0).is_some() {}
    if levels.is_empty() {
        let error = place.error("leaves nothing to solve for: every node has a prescribed value");
        return Err(error.with_help("use a finer mesh"));
    }
    Ok((levels, layout))
}

fn lattice(shape: &BoxMesh, refine: u32, place: &Place) -> Result<Lattice, Error> {
    let lattice = Lattice {
        dimension: shape.lengths.len(),
        lengths: [0, 1, 2].map(|axis| shape.lengths.get(axis).copied().unwrap_or(0.0)),
        bricks: [0, 1, 2].map(|axis| shape.cells.get(axis).map_or(1, |count| count << refine)),
        periodic: [0, 1, 2].map(|axis| shape.periodic.get(axis) == Some(&true)),
        mirrored: shape.split == Split::Bisection,
        fixed: [false; 6],
    };
    let points = lattice.point_shape().iter().map(|&count| count as f64).product();
    require_room(place, points, "nodes", 0.0, u64::MAX)?;
    if !lattice.spacing()[..lattice.dimension].iter().all(|width| (1e-90..1e90).contains(width)) {
        let error = place.error("makes cells narrower than 1e-90 or wider than 1e90");
        return Err(error.with_help("choose another unit of length"));
    }
    Ok(lattice)
}

fn read(file: &MeshFile) -> Result<Mesh, Error> {
    let mesh = gmsh::read(&file.bytes, file.periodic != Some(false)).map_err(|fault| {
        let location = match (fault.line, fault.offset) {
            (Some(line), _) => format!("{}:{line}", file.name),
            (None, Some(offset)) => format!("{}: byte {offset}", file.name),
            (None, None) => file.name.clone(),
        };
        let error = Place::file(&location).error(fault.message);
        fault.help.into_iter().fold(error, Error::with_help)
    })?;
    if file.periodic == Some(true) && mesh.point_of_node.len() == mesh.points.len() {
        let error = file
            .place
            .error("has no $Periodic section that joins any nodes, but `periodic` is true");
        return Err(error.with_help("declare a Periodic Curve or Periodic Surface in Gmsh"));
    }
    Ok(mesh)
}
