//! What a mesh gives formulas: the values of `[data]`, normals and zones, as functions of position.

use std::collections::HashMap;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, PoisonError, RwLock};

use parapod_problem::{Data, Error, Field, Formula, On};
use xxhash_rust::xxh3::Xxh3Default;

use crate::body::{Geometry, Lookup};
use crate::geometry::{Point, norm};
use crate::lattice::flatten;
use crate::layout::Layout;
use crate::mesh::{Mesh, within_range};

/// A field remembers about so many values for each cell of the finest mesh.
const REMEMBERED: usize = 12;

/// A function of position. Finding a cell is slow, and assembly asks for the same lists of positions
/// at every step, so their values are kept.
struct Located<F> {
    value: F,
    jumps: bool,
    memory: RwLock<Memory>,
}

/// What a field has to be.
trait Shared: Send + Sync + UnwindSafe + RefUnwindSafe {}
impl<T: Send + Sync + UnwindSafe + RefUnwindSafe> Shared for T {}

struct Memory {
    lists: HashMap<u128, Box<[f64]>>,
    room: usize,
}

impl<F: Fn(Point) -> Option<f64> + Shared> Located<F> {
    fn new(value: F, jumps: bool, finest: &Geometry) -> Self {
        let cells = if matches!(finest, Geometry::File(_)) { finest.cell_count() } else { 0 };
        let memory = RwLock::new(Memory { lists: HashMap::new(), room: REMEMBERED * cells });
        Self { value, jumps, memory }
    }
}

impl<F: Fn(Point) -> Option<f64> + Shared> Field for Located<F> {
    fn at(&self, position: Point) -> f64 {
        (self.value)(position).unwrap_or(f64::NAN)
    }

    fn at_all(&self, [x, y, z]: [&[f64]; 3], out: &mut [f64]) {
        let mut digest = Xxh3Default::new();
        [x, y, z].iter().for_each(|axis| digest.update(bytemuck::cast_slice(axis)));
        let key = digest.digest128();
        if let Some(known) =
            self.memory.read().unwrap_or_else(PoisonError::into_inner).lists.get(&key)
        {
            return out.copy_from_slice(known);
        }
        out.iter_mut().enumerate().for_each(|(i, out)| *out = self.at([x[i], y[i], z[i]]));
        let mut memory = self.memory.write().unwrap_or_else(PoisonError::into_inner);
        if memory.room >= out.len() && memory.lists.insert(key, (&*out).into()).is_none() {
            memory.room -= out.len();
        }
    }

    fn jumps(&self) -> bool {
        self.jumps
    }
}

/// Something that is constant in each cell of a mesh file, or on each of its outer facets.
fn in_cells(
    base: &Arc<Geometry>,
    value: impl Fn(&Mesh, usize, [f64; 4]) -> f64 + Shared + 'static,
) -> Formula {
    let geometry = base.clone();
    let at = move |position| {
        let Geometry::File(mesh) = &*geometry else { return Some(0.0) };
        mesh.locate(position).map(|(cell, weights)| value(mesh, cell, weights))
    };
    Formula::field(Arc::new(Located::new(at, true, base)))
}

/// The outward normal on a side, or on the outer facets of a mesh file.
pub(crate) fn normal(base: &Arc<Geometry>, part: usize) -> [Formula; 3] {
    [0, 1, 2].map(|axis| match **base {
        Geometry::Box(_) => Formula::constant(f64::from(axis == part / 2) * [-1.0, 1.0][part % 2]),
        Geometry::File(_) => in_cells(base, move |mesh, cell, weights| {
            let facing = (0..=mesh.dimension).min_by(|&a, &b| weights[a].total_cmp(&weights[b]));
            mesh.shape(cell).normal(facing.unwrap_or(0))[axis]
        }),
    })
}

/// The least height of the cell at a position.
pub(crate) fn cell_size(base: &Arc<Geometry>) -> Formula {
    match &**base {
        Geometry::Box(lattice) => Formula::constant(
            lattice.spacing()[..lattice.dimension].iter().fold(f64::MAX, |a, &b| a.min(b)),
        ),
        Geometry::File(_) => in_cells(base, |mesh, cell, _| {
            let gradients = mesh.shape(cell).gradients;
            (0..4)
                .map(|corner| norm(gradients.map(|along| along[corner])))
                .fold(0.0, f64::max)
                .recip()
        }),
    }
}

pub(crate) fn zone_index(base: &Arc<Geometry>, layout: &Arc<Layout>) -> Formula {
    let layout = layout.clone();
    in_cells(base, move |_, cell, _| f64::from(layout.zone_of_cell[cell]))
}

/// The lengths of the axes of an array with a value for each cell or node, the fastest first.
fn shape(geometry: &Geometry, on: On) -> Vec<usize> {
    match (geometry, on) {
        (Geometry::Box(lattice), On::Cells) => lattice.bricks.into(),
        (Geometry::Box(lattice), On::Nodes) => lattice.node_shape().into(),
        (Geometry::File(mesh), On::Cells) => vec![mesh.origin.cells],
        (Geometry::File(_), On::Nodes) => vec![geometry.node_count()],
    }
}

/// The one of a mesh as it was given and as it is solved on that an array fits.
fn fitting<'a>(
    data: &Data,
    [base, full]: [&'a Arc<Geometry>; 2],
) -> Result<&'a Arc<Geometry>, Error> {
    let (place, found, things) = (&data.vector.place, data.vector.values.len(), data.on.name());
    let is_file = matches!(**base, Geometry::File(_));
    let meshes = if is_file && data.on == On::Cells { &[base][..] } else { &[base, full] };
    let count = |geometry: &Geometry| shape(geometry, data.on).iter().product::<usize>();
    let Some(geometry) = meshes.iter().find(|geometry| count(geometry) == found) else {
        let mut counts: Vec<_> =
            meshes.iter().map(|geometry| count(geometry).to_string()).collect();
        counts.dedup();
        let message = format!("has {found} values, but the mesh has {} {things}", counts[0]);
        let error = place.error(match counts.get(1) {
            Some(solved) => format!("{message} as it is given, and {solved} as it is solved on"),
            None => message,
        });
        return Err(match &**base {
            Geometry::File(mesh) if data.on == On::Nodes && mesh.origin.nodes != count(base) => {
                let listed = mesh.origin.nodes;
                error.with_help(format!(
                    "a value for each of the {listed} nodes in its file fits too"
                ))
            }
            _ => error,
        });
    };
    let long = |lengths: &[usize]| lengths.iter().copied().filter(|&it| it > 1).collect::<Vec<_>>();
    let (given, mut wanted) = (long(&data.shape), long(&shape(geometry, data.on)));
    wanted.reverse();
    if given.len() > 1 && given != wanted {
        let error =
            place.error(format!("has the shape {given:?}, but the {things} have {wanted:?}"));
        return Err(error.with_help("x runs fastest, so it is the last index"));
    }
    Ok(geometry)
}

/// The values at the nodes of a mesh, if an array has one for each node of its file instead.
fn from_file(data: &Data, [base, full]: [&Arc<Geometry>; 2]) -> Option<Vec<f64>> {
    let (Geometry::File(mesh), values) = (&**base, &data.vector.values) else { return None };
    let fits = data.on == On::Nodes
        && values.len() == mesh.origin.nodes
        && data.shape.iter().filter(|&&length| length > 1).count() == 1
        && [base, full].iter().all(|geometry| geometry.node_count() != values.len());
    let value = |&point: &u32| mesh.origin.value(point as usize, values);
    fits.then(|| mesh.point_of_node.iter().map(value).collect())
}

/// Gives an entry of `[data]` its positions, on the mesh as it was given or as it is solved on.
pub(crate) fn lay(data: &Data, meshes: [&Arc<Geometry>; 2]) -> Result<(), Error> {
    let (geometry, values) = match from_file(data, meshes) {
        Some(values) => (meshes[0].clone(), values.into()),
        None => (fitting(data, meshes)?.clone(), data.vector.values.clone()),
    };
    let on = data.on;
    let at = move |position| match (&*geometry, on) {
        (Geometry::Box(lattice), On::Cells) => {
            let brick = lattice.brick_at(lattice.in_cells(position, false)?);
            Some(values[flatten(brick, lattice.bricks)])
        }
        (Geometry::File(mesh), On::Cells) => {
            Some(values[mesh.origin.cell_of_simplex[mesh.locate(position)?.0] as usize])
        }
        (_, On::Nodes) => {
            let weights = geometry.interpolation(position, Lookup::Often)?;
            Some(within_range(weights.iter().map(|&(node, weight)| (values[node], weight))))
        }
    };
    data.lay(Box::new(Located::new(at, on == On::Cells, meshes[1])));
    Ok(())
}
