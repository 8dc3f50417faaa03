//! The solution as the page shows it: a few frames of a curve, an image or three slices.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use crate::mesh::{Mesh, bounds};

const AXES: [&str; 3] = ["x", "y", "z"];
pub(crate) const CURVE_SLOTS: usize = 400;
pub(crate) const IMAGE_PIXELS: f64 = 176.0 * 176.0;
pub(crate) const SLICE_PIXELS: f64 = 96.0 * 96.0;

/// Samples states for the page. Its size depends on the numbers of frames and variables alone.
pub(crate) struct Picture {
    views: Vec<View>,
    columns: usize,
    variables: Vec<String>,
    /// A time, and each view of one variable after another.
    frames: Vec<(f64, Vec<Value>)>,
}

struct View {
    description: Value,
    sampling: Sampling,
}

enum Sampling {
    /// Nodes from left to right, and how many of them share a slot. A slot of several nodes gives
    /// its lowest and its highest value, so that no spike is lost.
    Curve { nodes: Vec<u32>, slot: usize },
    /// For each pixel inside the mesh, the nodes of its cell and their weights.
    Image(Vec<Option<[(u32, f64); 4]>>),
}

impl Picture {
    /// Without a mesh, the `columns` values are drawn against their index.
    pub fn new(mesh: Option<&Mesh>, columns: usize, variables: Vec<String>) -> Self {
        let views = match mesh {
            None => {
                vec![curve("unknown", (0..columns).map(|i| (i as f64 + 1.0, i as u32)).collect())]
            }
            Some(mesh) if mesh.dimension == 1 => {
                let points = mesh.points.iter().zip(&mesh.nodes);
                vec![curve("x", points.map(|(point, &node)| (point[0], node)).collect())]
            }
            Some(mesh) if mesh.dimension == 2 => vec![image(mesh, 2, IMAGE_PIXELS)],
            Some(mesh) => {
                // The slice across the thinnest direction shows most, so it comes first.
                let (low, high) = bounds(&mesh.points);
                let mut normals = [2, 1, 0];
                normals.sort_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])));
                normals.map(|normal| image(mesh, normal, SLICE_PIXELS)).into()
            }
        };
        Self { views, columns, variables, frames: Vec::new() }
    }

    pub fn add(&mut self, time: f64, state: &[f64]) {
        if self.frames.iter().all(|frame| frame.0 != time) {
            let views = |own| self.views.iter().map(move |view| view.sampling.frame(own));
            let frames = state.chunks(self.columns.max(1)).flat_map(views).collect();
            self.frames.push((time, frames));
        }
    }

    pub fn finish(mut self) -> Value {
        self.frames.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (times, frames): (Vec<_>, Vec<_>) = self.frames.into_iter().unzip();
        let views: Vec<_> = self.views.into_iter().map(|view| view.description).collect();
        json!({ "views": views, "variables": self.variables, "times": times, "frames": frames })
    }
}

impl Sampling {
    fn frame(&self, state: &[f64]) -> Value {
        match self {
            Self::Curve { nodes, slot } => {
                let values = nodes.chunks(*slot).flat_map(|nodes| {
                    let range = range(nodes.iter().map(|&node| state[node as usize]));
                    range.into_iter().take(nodes.len())
                });
                quantised(&values.collect::<Vec<_>>(), 2)
            }
            Self::Image(pixels) => {
                let values = pixels.iter().map(|pixel| match pixel {
                    Some(corners) => corners.iter().map(|&(n, w)| w * state[n as usize]).sum(),
                    None => f64::NAN,
                });
                quantised(&values.collect::<Vec<_>>(), 1)
            }
        }
    }
}

/// The lowest and the highest finite value, or NaN.
fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.filter(|v| v.is_finite()).fold([f64::NAN; 2], |[low, high], v| [low.min(v), high.max(v)])
}

/// Little-endian levels of `bytes` bytes between the extremes. The top level means "no value".
fn quantised(values: &[f64], bytes: usize) -> Value {
    let [low, mut high] = range(values.iter().copied());
    // Interpolating a constant leaves round-off, which must not be stretched into a pattern.
    if high - low <= 1e-13 * high.abs() {
        high = low;
    }
    let missing = u16::MAX >> (16 - 8 * bytes);
    let mut levels = Vec::with_capacity(values.len() * bytes);
    for &value in values {
        // Halving keeps the differences of a diverged state finite.
        let fraction = (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
        let level = match value.is_finite() {
            true if high > low => (fraction * f64::from(missing - 1)).round() as u16,
            true => 0,
            false => missing,
        };
        levels.extend(&level.to_le_bytes()[..bytes]);
    }
    json!({ "low": low, "high": high, "bytes": bytes, "levels": STANDARD.encode(levels) })
}

fn curve(axis: &str, mut points: Vec<(f64, u32)>) -> View {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let slot = if points.len() <= 2 * CURVE_SLOTS { 1 } else { points.len().div_ceil(CURVE_SLOTS) };
    let positions: Vec<f64> = (points.chunks(slot))
        .flat_map(|slot| std::iter::repeat_n(slot[slot.len() / 2].0, slot.len().min(2)))
        .collect();
    View {
        description: json!({ "kind": "curve", "axis": axis, "positions": positions }),
        sampling: Sampling::Curve { nodes: points.into_iter().map(|p| p.1).collect(), slot },
    }
}

/// The plane through the middle of the mesh at right angles to the axis `normal`.
fn image(mesh: &Mesh, normal: usize, budget: f64) -> View {
    let axes = [[1, 2], [0, 2], [0, 1]][normal];
    let (low, high) = bounds(&mesh.points);
    let level = low[normal] / 2.0 + high[normal] / 2.0;
    let sides = axes.map(|axis| high[axis] - low[axis]);
    let aspect = (sides[0] / sides[1]).clamp(0.5, 6.0);
    let counts = [(budget * aspect).sqrt() as usize, (budget / aspect).sqrt() as usize];
    let mut pixels = vec![None; counts[0] * counts[1]];
    for cell in mesh.cells() {
        let heights = cell.iter().map(|&point| mesh.points[point as usize][normal]);
        if mesh.dimension == 3
            && (heights.clone().all(|h| h < level) || heights.clone().all(|h| h > level))
        {
            continue;
        }
        // Pixel centres are at whole numbers, and the plane is at height 0.
        let corners: Vec<[f64; 3]> = (cell.iter().map(|&point| mesh.points[point as usize]))
            .map(|p| {
                let along =
                    |i: usize| (p[axes[i]] - low[axes[i]]) / sides[i] * counts[i] as f64 - 0.5;
                [along(0), along(1), if mesh.dimension == 3 { p[normal] - level } else { 0.0 }]
            })
            .collect();
        let (from, to) = bounds(&corners);
        let covered = |i: usize| {
            (from[i] - 1e-6).ceil() as usize..((to[i] + 1.0 + 1e-6) as usize).min(counts[i])
        };
        for row in covered(1) {
            for column in covered(0) {
                if let Some(weights) = barycentric(&corners, [column as f64, row as f64, 0.0]) {
                    let node = |i: usize| mesh.nodes[cell[i.min(cell.len() - 1)] as usize];
                    pixels[row * counts[0] + column] =
                        Some([0, 1, 2, 3].map(|i| (node(i), weights[i])));
                }
            }
        }
    }
    let description = json!({
        "kind": "image",
        "axes": axes.map(|axis| AXES[axis]),
        "ranges": axes.map(|axis| [low[axis], high[axis]]),
        "counts": counts,
        "slice": (mesh.dimension == 3).then_some((AXES[normal], level)),
    });
    View { description, sampling: Sampling::Image(pixels) }
}

/// The weights of the corners of a triangle or tetrahedron at a point, if it is inside.
fn barycentric(corners: &[[f64; 3]], point: [f64; 3]) -> Option<[f64; 4]> {
    let from_origin = |p: &[f64; 3]| [0, 1, 2].map(|i| p[i] - corners[0][i]);
    let [a, b, p] = [&corners[1], &corners[2], &point].map(from_origin);
    let c = corners.get(3).map_or([0.0, 0.0, 1.0], from_origin);
    let whole = determinant(a, b, c);
    let [u, v, w] = [(p, b, c), (a, p, c), (a, b, p)].map(|(a, b, c)| determinant(a, b, c) / whole);
    let weights = [1.0 - u - v - w, u, v, w];
    weights.iter().all(|&weight| weight > -1e-9).then_some(weights)
}

fn determinant(a: [f64; 3], b: [f64; 3], c: [f64; 3]) -> f64 {
    a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_reproduces_a_linear_function_and_leaves_the_outside_empty() {
        let points = vec![[0.0; 3], [2e-6, 0.0, 0.0], [0.0, 2e-6, 0.0], [0.0, 0.0, 2e-6]];
        let state: Vec<f64> = points.iter().map(|p| 1e6 * (p[0] + 10.0 * p[2])).collect();
        let mesh = Mesh { dimension: 3, points, cells: vec![0, 2, 1, 3], nodes: vec![0, 1, 2, 3] };
        let Sampling::Image(pixels) = image(&mesh, 2, 100.0).sampling else { unreachable!() };
        for (index, pixel) in pixels.iter().enumerate() {
            let (column, row) = (index % 10, index / 10);
            assert_eq!(pixel.is_some(), column + row < 5, "pixel {column}, {row}");
            if let Some(corners) = pixel {
                let value: f64 = corners.iter().map(|&(n, w)| w * state[n as usize]).sum();
                assert!((value - (10.0 + 0.2 * (column as f64 + 0.5))).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn a_long_curve_keeps_its_spike() {
        let mut state = vec![0.0; 100_001];
        state[54_321] = 7.0;
        let view = &Picture::new(None, state.len(), Vec::new()).views[0];
        let frame = view.sampling.frame(&state);
        assert_eq!(frame["high"], 7.0);
        let samples = STANDARD.decode(frame["levels"].as_str().unwrap()).unwrap().len() / 2;
        assert_eq!(samples, view.description["positions"].as_array().unwrap().len());
        assert!(samples <= 2 * CURVE_SLOTS);
    }
}
