//! The element types of Gmsh: their forms, and the order in which they list their nodes.

/// The figure that the corners of an element make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    Point,
    Line,
    Triangle,
    Quadrangle,
    Tetrahedron,
    Hexahedron,
    Prism,
    Pyramid,
}

use Form::*;

/// A position in an element, in steps from node to node.
pub(super) type Steps = [i32; 3];

impl Form {
    pub const ALL: [Self; 8] =
        [Point, Line, Triangle, Quadrangle, Tetrahedron, Hexahedron, Prism, Pyramid];

    pub const fn dimension(self) -> usize {
        [0, 1, 2, 2, 3, 3, 3, 3][self as usize]
    }

    pub fn simplex(dimension: usize) -> Self {
        [Point, Line, Triangle, Tetrahedron][dimension]
    }

    pub fn is_simplex(self) -> bool {
        self == Self::simplex(self.dimension())
    }

    /// `count` of them, in words.
    pub fn counted(self, count: usize) -> String {
        let [one, several] = match self {
            Point => ["point", "points"],
            Line => ["line", "lines"],
            Triangle => ["triangle", "triangles"],
            Quadrangle => ["quadrangle", "quadrangles"],
            Tetrahedron => ["tetrahedron", "tetrahedra"],
            Hexahedron => ["hexahedron", "hexahedra"],
            Prism => ["prism", "prisms"],
            Pyramid => ["pyramid", "pyramids"],
        };
        format!("{count} {}", if count == 1 { one } else { several })
    }

    /// How many simplices its corners are cut into.
    pub fn simplices(self) -> usize {
        [1, 1, 1, 2, 1, 6, 3, 2][self as usize]
    }

    /// Those of an element of the first order.
    #[rustfmt::skip]
    pub const fn corners(self) -> &'static [Steps] {
        match self {
            Point => &[[0, 0, 0]],
            Line => &[[0, 0, 0], [1, 0, 0]],
            Triangle => &[[0, 0, 0], [1, 0, 0], [0, 1, 0]],
            Quadrangle => &[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]],
            Tetrahedron => &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
            Hexahedron => &[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
            Prism => &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]],
            Pyramid => &[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1]],
        }
    }

    #[rustfmt::skip]
    pub const fn edges(self) -> &'static [[usize; 2]] {
        match self {
            Point => &[],
            Line => &[[0, 1]],
            Triangle => &[[0, 1], [1, 2], [2, 0]],
            Quadrangle => &[[0, 1], [1, 2], [2, 3], [3, 0]],
            Tetrahedron => &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
            Hexahedron => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]],
            Prism => &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
            Pyramid => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]],
        }
    }

    /// Each runs anticlockwise when seen from outside.
    #[rustfmt::skip]
    pub fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Point | Line => &[],
            Triangle => &[&[0, 1, 2]],
            Quadrangle => &[&[0, 1, 2, 3]],
            Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[0, 3, 2], &[3, 1, 2]],
            Hexahedron => &[&[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6], &[4, 5, 6, 7]],
            Prism => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4]],
            Pyramid => &[&[0, 1, 4], &[3, 0, 4], &[1, 2, 4], &[2, 3, 4], &[0, 3, 2, 1]],
        }
    }

    /// The nodes at the corners and on the edges, which every element lists first.
    pub const fn outline(self, order: usize) -> usize {
        self.corners().len() + self.edges().len() * (order - 1)
    }

    /// The nodes of a complete element: corners, edges, faces, and then the inside. Faces and the
    /// inside are listed as elements of a lower order.
    pub fn nodes(self, order: i32) -> Vec<Steps> {
        if order <= 0 {
            return vec![[0; 3]; usize::from(order == 0)];
        }
        let unit = self.corners();
        let from = |origin: usize, moves: [(usize, i32); 2]| {
            [0, 1, 2].map(|i| {
                let moved = moves.map(|(to, steps)| steps * (unit[to][i] - unit[origin][i]));
                order * unit[origin][i] + moved[0] + moved[1]
            })
        };
        let mut nodes: Vec<Steps> = unit.iter().map(|at| at.map(|x| x * order)).collect();
        for &[a, b] in self.edges() {
            nodes.extend((1..order).map(|steps| from(a, [(b, steps), (a, 0)])));
        }
        for face in self.faces() {
            let inner = match face.len() {
                3 => Triangle.nodes(order - 3),
                _ => Quadrangle.nodes(order - 2),
            };
            let (next, last) = (face[1], face[face.len() - 1]);
            nodes.extend(
                inner.iter().map(|at| from(face[0], [(next, at[0] + 1), (last, at[1] + 1)])),
            );
        }
        let inside = match self {
            Tetrahedron => self.nodes(order - 4),
            Hexahedron => self.nodes(order - 2),
            Pyramid => self.nodes(order - 3),
            Prism => {
                let levels = Line.nodes(order - 2);
                let column = |[x, y, _]: Steps| levels.iter().map(move |level| [x, y, level[0]]);
                Triangle.nodes(order - 3).into_iter().flat_map(column).collect()
            }
            _ => Vec::new(),
        };
        nodes.extend(inside.into_iter().map(|at| at.map(|x| x + 1)));
        nodes
    }

    /// The weight of a corner at a node inside a face or a cell of this `order`, in an element with
    /// straight edges.
    pub fn weight(self, corner: usize, at: Steps, order: i32) -> f64 {
        let unit = self.corners()[corner];
        let along = |i: usize, length: i32| {
            f64::from(if unit[i] == 1 { at[i] } else { length - at[i] }) / f64::from(length)
        };
        let in_simplex = |axes: usize| {
            let own = (0..axes).find(|&i| unit[i] == 1).map(|i| at[i]);
            f64::from(own.unwrap_or(order - at[..axes].iter().sum::<i32>())) / f64::from(order)
        };
        match self {
            Quadrangle | Hexahedron => along(0, order) * along(1, order) * along(2, order),
            Prism => in_simplex(2) * along(2, order),
            Pyramid if corner == 4 => along(2, order),
            Pyramid => along(0, order - at[2]) * along(1, order - at[2]) * along(2, order),
            _ => in_simplex(3),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Kind {
    pub form: Form,
    pub order: u8,
    /// How many it lists.
    pub nodes: u16,
}

/// For each form, the numbers of its complete types from the first order on, and those of its types
/// with nodes only on the edges, which end with the same order.
#[rustfmt::skip]
const NUMBERS: [(Form, &[usize], &[usize]); 8] = [
    (Point, &[15], &[]),
    (Line, &[1, 8, 26, 27, 28, 62, 63, 64, 65, 66], &[]),
    (Triangle, &[2, 9, 21, 23, 25, 42, 43, 44, 45, 46], &[20, 22, 24, 52, 53, 54, 55, 56]),
    (Quadrangle, &[3, 10, 36, 37, 38, 47, 48, 49, 50, 51], &[16, 39, 40, 41, 57, 58, 59, 60, 61]),
    (Tetrahedron, &[4, 11, 29, 30, 31, 71, 72, 73, 74, 75], &[137, 32, 33, 79, 80, 81, 82, 83]),
    (Hexahedron, &[5, 12, 92, 93, 94, 95, 96, 97, 98], &[17, 99, 100, 101, 102, 103, 104, 105]),
    (Prism, &[6, 13, 90, 91, 106, 107, 108, 109, 110], &[18, 111, 112, 113, 114, 115, 116, 117]),
    (Pyramid, &[7, 14, 118, 119, 120, 121, 122, 123, 124], &[19, 125, 126, 127, 128, 129, 130, 131]),
];

/// By number.
static KINDS: [Option<Kind>; 138] = {
    let (mut kinds, mut row) = ([None; 138], 0);
    while row < NUMBERS.len() {
        let ((form, complete, incomplete), mut order) = (NUMBERS[row], 1);
        while order <= complete.len() {
            kinds[complete[order - 1]] = Some(Kind::new(form, order, true));
            if let Some(at) = (order + incomplete.len()).checked_sub(complete.len() + 1) {
                kinds[incomplete[at]] = Some(Kind::new(form, order, false));
            }
            order += 1;
        }
        row += 1;
    }
    kinds
};

impl Kind {
    const fn new(form: Form, order: usize, is_complete: bool) -> Self {
        let n = order + 1;
        let nodes = match form {
            Triangle if is_complete => n * (n + 1) / 2,
            Quadrangle if is_complete => n * n,
            Tetrahedron if is_complete => n * (n + 1) * (n + 2) / 6,
            Hexahedron if is_complete => n * n * n,
            Prism if is_complete => n * n * (n + 1) / 2,
            Pyramid if is_complete => n * (n + 1) * (2 * n + 1) / 6,
            _ => form.outline(order),
        };
        Self { form, order: order as u8, nodes: nodes as u16 }
    }

    pub fn of(number: i64) -> Option<Self> {
        *KINDS.get(usize::try_from(number).ok()?)?
    }

    /// Whether it is a simplex of the first order, which needs no splitting.
    pub fn is_plain(self) -> bool {
        usize::from(self.nodes) == self.form.dimension() + 1
    }

    pub fn is_complete(self) -> bool {
        self == Self::new(self.form, self.order.into(), true)
    }

    /// How many simplices it is split into.
    pub fn pieces(self) -> usize {
        self.form.simplices() * usize::from(self.order).pow(self.form.dimension() as u32)
    }
}
