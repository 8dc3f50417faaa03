//! Meshes and arrays for the problems of these tests.

/// The unit square or cube as `2^dimension` bricks, with x running fastest through them. It has the
/// regions `left` and `right`, the sides `xmin`, `xmax`, `ymin` and `ymax`, the `joint` at x = 0.5,
/// and the `crack`, which is the joint below y = 0.5. If `periodic`, y wraps around.
fn halves(dimension: usize, periodic: bool) -> String {
    let strides = [1, 3, 9];
    let index = |node: usize| strides.map(|stride| node / stride % 3);
    let nodes = 0..3usize.pow(dimension as u32);
    let paths: &[&[usize]] = match dimension {
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let names = ["left", "right", "xmin", "xmax", "ymin", "ymax", "joint", "crack"];
    let (mut cells, mut facets) = (Vec::new(), Vec::new());
    for first in nodes.clone().filter(|&node| !index(node).contains(&2)) {
        for path in paths {
            let steps = |count: usize| {
                first + path[..count].iter().map(|&axis| strides[axis]).sum::<usize>()
            };
            let cell: Vec<usize> = (0..=dimension).map(steps).collect();
            for facet in [&cell[1..], &cell[..dimension]] {
                let lies =
                    |axis: usize, at: usize| facet.iter().all(|&node| index(node)[axis] == at);
                let is_joint = lies(0, 1) && index(first)[0] == 0;
                let groups = [
                    lies(0, 0),
                    lies(0, 2),
                    lies(1, 0),
                    lies(1, 2),
                    is_joint,
                    is_joint && index(first)[1] == 0,
                ];
                facets.extend(
                    (2..)
                        .zip(groups)
                        .filter(|group| group.1)
                        .map(|(group, _)| (group, facet.to_vec())),
                );
            }
            cells.push((index(first)[0], cell));
        }
    }
    let section = |name: &str, rows: Vec<String>| {
        format!("${name}\n{}\n{}\n$End{name}\n", rows.len(), rows.join("\n"))
    };
    let group = |(at, name): (usize, &str)| {
        format!("{} {} \"{name}\"", dimension - usize::from(at > 1), at + 1)
    };
    let position = |node| index(node).map(|at| (at as f64 / 2.0).to_string()).join(" ");
    let element = |(at, (group, corners)): (usize, &(usize, Vec<usize>))| {
        let (kind, corners) =
            ([1, 2, 4][corners.len() - 2], corners.iter().map(|node| (node + 1).to_string()));
        format!("{} {kind} 2 {} 1 {}", at + 1, group + 1, corners.collect::<Vec<_>>().join(" "))
    };
    let twins = nodes
        .clone()
        .filter(|&node| index(node)[1] == 0)
        .map(|node| format!("{} {}", node + 7, node + 1));
    let twins: Vec<_> = twins.collect();
    let link = format!("{} 2 1\n{}\n{}", dimension - 1, twins.len(), twins.join("\n"));
    [
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n".to_owned(),
        section("PhysicalNames", names.into_iter().enumerate().map(group).collect()),
        section("Nodes", nodes.map(|node| format!("{} {}", node + 1, position(node))).collect()),
        // The cells are listed backwards, so that their order is not the one that sorting gives.
        section(
            "Elements",
            facets.iter().chain(cells.iter().rev()).enumerate().map(element).collect(),
        ),
        if periodic { section("Periodic", vec![link]) } else { String::new() },
    ]
    .concat()
}

pub fn meshes() -> Vec<(String, Vec<u8>)> {
    let all = [
        ("square.msh", halves(2, false)),
        ("cube.msh", halves(3, false)),
        ("ring.msh", halves(2, true)),
    ];
    all.map(|(name, text)| (name.to_owned(), text.into_bytes())).into()
}

/// A `.npy` file, as the only further file of a problem.
pub fn array(shape: &[usize], values: impl IntoIterator<Item = f64>) -> Vec<(String, Vec<u8>)> {
    let shape: String = shape.iter().map(|length| format!("{length},")).collect();
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}\n");
    let mut bytes =
        [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()]
            .concat();
    bytes.extend(values.into_iter().flat_map(f64::to_le_bytes));
    vec![("k.npy".to_owned(), bytes)]
}
