//! From the `[mesh]` section to the full mesh and its coarser versions.

use std::sync::Arc;

use parapod_problem::{BoxMesh, Error, MeshFile, Pde, Place, Problem, Shape, Split};

use crate::body::Geometry;
use crate::finite::short;
use crate::geometry::{bounds, minus, norm};
use crate::lattice::Lattice;
use crate::layout::Layout;
use crate::level::Level;
use crate::mesh::Mesh;
use crate::{flaws, gmsh, require_room};

/// What a cell of a mesh file takes at the least: in the mesh, for assembly and in the matrices.
const LEAST_BYTES_PER_CELL: f64 = 200.0;

pub(crate) struct Hierarchy {
    /// The finest first.
    pub levels: Vec<Level>,
    pub layout: Arc<Layout>,
    /// The mesh as the problem gives it: neither refined nor parted.
    pub base: Arc<Geometry>,
    /// How that mesh differs from its file.
    pub notes: Vec<String>,
    /// Where it is probably not what its maker thinks.
    pub warnings: Vec<String>,
}

pub(crate) fn build(problem: &Problem, pde: &Pde, memory: u64) -> Result<Hierarchy, Error> {
    let (place, refine) = (&pde.mesh.size_place, pde.mesh.refine);
    let (mut notes, mut warnings) = (Vec::new(), Vec::new());
    let (base, geometries, layout): (_, Vec<Arc<Geometry>>, _) = match &pde.mesh.shape {
        Shape::Box(shape) => {
            let full = lattice(shape, refine, place)?;
            let lattices = std::iter::successors(Some(full), Lattice::coarser);
            let base = Arc::new(Geometry::Box(lattice(shape, 0, place)?));
            (base, lattices.map(Geometry::Box).map(Arc::new).collect(), Layout::of_box(pde)?)
        }
        Shape::File(file) => {
            let mesh;
            (mesh, notes) = read(file, problem, memory)?;
            problem.check_dimension(mesh.dimension)?;
            let layout = Layout::of_mesh(pde, &mesh)?;
            let cells =
                mesh.cells.len() as f64 * (mesh.dimension as f64 * f64::from(refine)).exp2();
            require_room(place, cells, "cells", cells * LEAST_BYTES_PER_CELL, memory)?;
            warnings = flaws::warnings(&mesh, file);
            let (mut meshes, contacts) = (vec![mesh], layout.contacts());
            (0..refine as usize).for_each(|coarser| meshes.push(meshes[coarser].refined()));
            let share = |mesh| Arc::new(Geometry::File(Box::new(mesh)));
            let parted =
                meshes.iter().filter(|_| !contacts.is_empty()).map(|mesh| mesh.parted(&contacts));
            let parted: Vec<_> = parted.map(share).collect();
            let whole: Vec<_> = meshes.into_iter().map(share).collect();
            let (base, used) = (whole[0].clone(), if parted.is_empty() { whole } else { parted });
            (base, used.into_iter().rev().collect(), layout)
        }
    };
    let values = geometries[0].node_count() as f64 * layout.variables as f64;
    require_room(place, values, "values at the nodes", 0.0, memory)?;
    let layout = Arc::new(layout);
    let levels = geometries.into_iter().map(|geometry| Level::new(geometry, layout.clone()));
    let mut levels: Vec<Level> = levels.collect();
    while levels.pop_if(|coarsest| coarsest.counts().0 == 0).is_some() {}
    if levels.is_empty() {
        let error = place.error("leaves nothing to solve for: every node has a prescribed value");
        return Err(error.with_help("use a finer mesh"));
    }
    Ok(Hierarchy { levels, layout, base, notes, warnings })
}

fn lattice(shape: &BoxMesh, refine: u32, place: &Place) -> Result<Lattice, Error> {
    let lattice = Lattice {
        dimension: shape.lengths.len(),
        origin: [0, 1, 2].map(|axis| shape.origin.get(axis).copied().unwrap_or(0.0)),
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
    if (0..lattice.dimension).any(|axis| lattice.origin[axis].abs() > 1e9 * lattice.spacing()[axis])
    {
        let error = place.error("makes cells too small to tell apart so far from zero");
        return Err(error.with_help("move `mesh.origin` nearer to zero"));
    }
    Ok(lattice)
}

/// The mesh of a file, and notes on how it differs from that.
fn read(file: &MeshFile, problem: &Problem, memory: u64) -> Result<(Mesh, Vec<String>), Error> {
    let located = |fault: gmsh::Fault| {
        let location = match (fault.line, fault.offset) {
            (Some(line), _) => format!("{}:{line}", file.name),
            (None, Some(offset)) => format!("{}: byte {offset}", file.name),
            (None, None) => file.name.clone(),
        };
        let error = Place::file(&location).error(fault.message);
        fault.help.into_iter().fold(error, Error::with_help)
    };
    let parsed = gmsh::File::parse(&file.bytes, file.periodic != Some(false)).map_err(located)?;
    let (place, pieces) = (Place::file(&file.name), parsed.pieces() as f64);
    let things = "simplices, into which its elements are split,";
    require_room(&place, pieces, things, pieces * LEAST_BYTES_PER_CELL, memory)?;
    let (mut mesh, notes) = parsed.mesh(file.glue).map_err(located)?;
    if file.periodic == Some(true) && mesh.point_of_node.len() == mesh.points.len() {
        let error = file
            .place
            .error("has no $Periodic section that joins any nodes, but `periodic` is true");
        return Err(error.with_help("declare a Periodic Curve or Periodic Surface in Gmsh"));
    }
    if file.scale != 1.0 {
        mesh.points = mesh.points.iter().map(|point| point.map(|x| x * file.scale)).collect();
    }
    if problem.pde().is_some_and(|pde| pde.mesh.symmetry.is_some()) {
        let ([low, high], place) = (bounds(&mesh.points), problem.place("mesh.symmetry"));
        if low[0] < -1e-9 * norm(minus(high, low)) {
            let lowest = short(low[0]);
            return Err(place.error(format!(
                "makes x the radius, but the mesh reaches the negative x = {lowest}"
            )));
        }
        // Gmsh leaves round-off on the axis.
        mesh.points = mesh.points.iter().map(|&[x, y, z]| [x.max(0.0), y, z]).collect();
    }
    Ok((mesh, notes.iter().map(|note| format!("{place}: {note}")).collect()))
}
