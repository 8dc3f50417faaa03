//! Which points of a mesh are periodic twins.

use crate::geometry::{Point, bounds, dot, minus, norm};
use crate::graph::Graph;

/// Pairs of points that one periodic transformation maps to each other.
pub(crate) type TwinMap = Vec<(u32, u32)>;

/// The first three rows of a homogeneous transformation.
type Affine = [[f64; 4]; 3];

/// Completing a map scans the mesh, and real meshes have only a handful of transformations.
const MOST_COMPLETED: usize = 64;
/// It also tries all pairs of twins, of which a real point has at most eight.
const MOST_TWINS: usize = 64;

/// One periodic relation as a mesh file lists it.
#[derive(Debug, Default)]
pub(crate) struct Link<Id = u32> {
    pub affine: Option<Affine>,
    /// Each original with its image.
    pub pairs: Vec<(Id, Id)>,
}

/// The class of each point and the first point of each class, when `pairs` are joined.
pub(crate) fn classes(
    points: usize,
    pairs: impl Iterator<Item = (u32, u32)>,
) -> (Vec<u32>, Vec<u32>) {
    fn root(parent: &mut [u32], mut point: u32) -> u32 {
        while parent[point as usize] != point {
            parent[point as usize] = parent[parent[point as usize] as usize];
            point = parent[point as usize];
        }
        point
    }
    let mut parent: Vec<u32> = (0..points as u32).collect();
    for (a, b) in pairs {
        let (a, b) = (root(&mut parent, a), root(&mut parent, b));
        parent[a.max(b) as usize] = a.min(b);
    }
    // A parent precedes its children, so its class is known by the time they ask.
    let mut firsts = Vec::new();
    for point in 0..points {
        parent[point] = if parent[point] == point as u32 {
            firsts.push(point as u32);
            firsts.len() as u32 - 1
        } else {
            parent[parent[point] as usize]
        };
    }
    (parent, firsts)
}

/// One map for each transformation, with every pair of twins that it relates. A file lists pairs
/// piece by piece, and may leave a piece's rim to other pieces, but refinement needs to find both
/// ends of an edge in one map.
pub(crate) fn twin_maps(points: &[Point], links: Vec<Link>) -> Vec<TwinMap> {
    let [low, high] = bounds(points);
    let tolerance = 1e-7 * norm(minus(high, low));
    let fits = |affine: &Affine, &(from, to): &(u32, u32)| {
        let [x, y, z] = points[from as usize];
        norm(minus(affine.map(|row| dot(row, [x, y, z, 1.0])), points[to as usize])) <= tolerance
    };
    let (class, firsts) = classes(points.len(), links.iter().flat_map(|l| l.pairs.iter().copied()));
    let members = Graph::from_pairs(firsts.len(), class.iter().copied().zip(0..));
    let is_sparse = (0..members.rows()).all(|class| members.row(class).len() <= MOST_TWINS);

    let mut completed: Vec<(Affine, TwinMap)> = Vec::new();
    let mut listed = Vec::new();
    for Link { affine, pairs } in links {
        let Some(&(from, to)) = pairs.first() else { continue };
        let [x, y, z] = minus(points[to as usize], points[from as usize]);
        let shift = [[1.0, 0.0, 0.0, x], [0.0, 1.0, 0.0, y], [0.0, 0.0, 1.0, z]];
        let explains = |affine: &Affine| pairs.iter().all(|pair| fits(affine, pair));
        match affine.into_iter().chain([shift]).find(explains) {
            Some(affine) if completed.iter().any(|known| known.0 == affine) => {}
            Some(affine) if is_sparse && completed.len() < MOST_COMPLETED => {
                let twins = |from: u32| members.row(class[from as usize] as usize);
                let candidates = (0..points.len() as u32)
                    .flat_map(|from| twins(from).iter().map(move |&to| (from, to)));
                completed.push((affine, candidates.filter(|pair| fits(&affine, pair)).collect()));
            }
            _ => listed.push(pairs),
        }
    }
    completed.into_iter().map(|(_, map)| map).chain(listed).collect()
}
