//! Assembly on boxes.

use parapod_system::Grid;

use crate::support::*;

pub const KOLMOGOROV: &str = r#"
    velocity = ["cos(y) + sin(z)*cos(t)", "cos(z) + sin(x)*cos(t)", "cos(x) + sin(y)*cos(t)"]
    source = "-cos(y) - sin(z)*cos(t)""#;
pub const ABC: &str = r#"
    velocity = ["sin(z + sin(t)) + cos(y + sin(t))", "sin(x + sin(t)) + cos(z + sin(t))",
                "sin(y + sin(t)) + cos(x + sin(t))"]
    source = "-sin(z + sin(t)) - cos(y + sin(t))""#;
const SPLITS: [&str; 2] = ["kuhn", "bisection"];

pub fn flow(equation: &str, cells: usize, split: &str) -> String {
    format!(
        "[mesh]\nbox = ['2*pi', '2*pi', '2*pi']\ncells = {cells}\nperiodic = true\nsplit = '{split}'
        [equation]\ndiffusion = 0.1\n{equation}\n[time]\nend = 1005\nstep = 0.01
        [output]\nintegrals = {{ e = 'u^2' }}\nprobes = {{ p = ['pi/4', 'pi/2', '3*pi/4'] }}"
    )
}

#[test]
fn both_flows_match_an_independent_code() {
    for (equation, split, norm, point) in [
        (KOLMOGOROV, "kuhn", 32.227331, 2.822387),
        (KOLMOGOROV, "bisection", 32.270884, 2.837139),
        (ABC, "kuhn", 35.296246, -1.501274),
        (ABC, "bisection", 35.275788, -1.458747),
    ] {
        let system = discretise(&flow(equation, 16, split)).assemble(0).unwrap();
        let found = observe(&system, 5.0, &march(&system, 5.0, 500));
        assert_close(&[found[0].sqrt()], &[norm], 1e-4);
        assert!((found[1] - point).abs() < 1e-3, "{split}: {}", found[1]);
    }
}

#[test]
fn sizes_patterns_and_measures_hold_for_every_shape() {
    let shapes: [&[usize]; 8] =
        [&[2], &[1201], &[2, 3], &[53, 6], &[2, 2, 2], &[3, 1, 2], &[5, 4, 7], &[6, 7, 6]];
    for (cells, split) in shapes.into_iter().flat_map(|cells| SPLITS.map(|split| (cells, split))) {
        for (periodic, width) in [("false", 1e-6_f64), ("['x']", 1e6), ("true", 1.0)] {
            if periodic == "true" && cells.contains(&1) {
                continue;
            }
            let discretisation = discretise(&format!(
                "[mesh]\nbox = {:?}\ncells = {cells:?}\nperiodic = {periodic}\nsplit = '{split}'
                [equation]\ndiffusion = 1",
                vec![width; cells.len()]
            ));
            assert_close(&[measure(&discretisation)], &[width.powi(cells.len() as i32)], 1e-12);
            for level in 0..discretisation.levels() {
                let (size, system) =
                    (discretisation.size(level), discretisation.assemble(level).unwrap());
                assert_eq!((size.unknowns, size.nonzeros), (system.unknowns(), system.mass.nnz()));
                assert!(system.mass.values().iter().all(|&value| value > 0.0));
                assert_close(system.mass.transpose().values(), system.mass.values(), 1e-15);
                let stiffness = system.operator.steady.as_ref().unwrap();
                let sums = apply(&system.mass, stiffness, &vec![1.0; size.unknowns]);
                assert!(sums.iter().all(|sum| sum.abs() < 1e-13 * stiffness[0]));
            }
        }
    }
}

#[test]
fn a_linear_solution_is_exact_under_every_boundary_condition() {
    // The diffusive flux D grad u is (1 + t) (4, 7, 9).
    let u = "(x + 2*y + 3*z + 4*t)";
    for split in SPLITS {
        let discretisation = discretise(&format!(
            "[mesh]\nbox = [1, 2, 3]\ncells = [5, 4, 6]\nsplit = '{split}'
            [equation]\ndiffusion = [['2 + 2*t', '1 + t', 0], ['1 + t', '3 + 3*t', 0], [0, 0, '3 + 3*t']]
            velocity = ['y', 'cos(x*t)', 1]\nreaction = 'exp(x - t)'\ninitial = '{u}'
            source = '4 + y + 2*cos(x*t) + 3 + exp(x - t)*{u}'
            [boundary.xmin]\nvalue = '{u}'\n[boundary.xmax]\nflux = '4*(1 + t)'
            [boundary.ymin]\ntransfer = '2 + x*t'\nambient = '{u} - 7*(1 + t)/(2 + x*t)'
            [boundary.ymax]\nvalue = 'max({u}, x*t - 9)'
            [boundary.zmin]\nflux = '-9*(1 + t)'\n[boundary.zmax]\nvalue = '{u}'"
        ));
        let system = discretisation.assemble(0).unwrap();
        assert_eq!(system.grid, Some(Grid { shape: [5, 4, 6], periodic: [false; 3] }));
        assert_solves(&system, 4.0);
        assert_solves(&discretisation.assemble(1).unwrap(), 4.0);
        let exact = |at: &[f64]| at[0] + 2.0 * at[1] + 3.0 * at[2];
        let exact: Vec<f64> =
            discretisation.nodes().unwrap().coordinates.chunks(3).map(exact).collect();
        assert_close(&discretisation.nodal_values(0.0, &system.initial), &exact, 1e-15);
    }
}

#[test]
fn boundary_conditions_work_in_one_and_two_dimensions() {
    for mesh in ["box = [2]\ncells = 7", "box = [2, 1]\ncells = [7, 2]\nperiodic = ['y']"] {
        let discretisation = discretise(&format!(
            "[mesh]\n{mesh}\n[equation]\ndiffusion = '1 + x'\nsource = 1\ninitial = '3*x'
            [boundary.xmin]\nvalue = '4*t'\n[boundary.xmax]\ntransfer = 3\nambient = '9 + 4*t'"
        ));
        assert_solves(&discretisation.assemble(0).unwrap(), 4.0);
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    let tall = "[mesh]\nbox = [1, 1]\ncells = [130, 201]\nperiodic = ['x']\nsplit = 'bisection'
        [equation]\ndiffusion = '1 + x*y'\nsource = 'sin(x*y*t)'\n[boundary.ymin]\nvalue = 'x*t'";
    for text in [&flow(ABC, 22, "bisection"), tall] {
        let arrays = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                let system = discretise(text).assemble(0).unwrap();
                let (operator, load) = (
                    system.operator.at(0.3, system.mass.nnz()),
                    system.load.at(0.3, system.unknowns()),
                );
                (system.mass, operator, load)
            })
        };
        assert!(arrays(1) == arrays(3));
    }
}

#[test]
fn constant_coefficients_give_a_repeating_stencil() {
    let system = discretise(&flow(ABC, 30, "kuhn")).assemble(0).unwrap();
    let row = |[i, j, k]: [usize; 3]| system.mass.row_offsets()[i + 30 * (j + 30 * k)];
    for values in [system.mass.values(), system.operator.steady.as_ref().unwrap()] {
        assert_close(&values[row([24, 28, 17])..][..15], &values[row([1, 1, 1])..][..15], 2e-15);
    }
}

#[test]
fn prolongation_interpolates() {
    for (cells, split) in [12, 11].into_iter().flat_map(|cells| SPLITS.map(|split| (cells, split)))
    {
        let discretisation = discretise(&format!(
            "[mesh]\nbox = [1, 2, 3]\ncells = [{cells}, 4, {cells}]\nsplit = '{split}'
            [equation]\ndiffusion = 1\ninitial = 'x - y + 2*z'"
        ));
        assert_eq!(discretisation.levels(), 3);
        let [fine, coarse] = [0, 1].map(|level| discretisation.assemble(level).unwrap());
        let matrix = discretisation.prolongation(0);
        assert_close(&apply(&matrix, matrix.values(), &coarse.initial), &fine.initial, 1e-14);
    }
    // Nested spaces: the coarse mass matrix is the fine one, restricted.
    for split in SPLITS {
        let discretisation = discretise(&format!(
            "[mesh]\nbox = [1, 2, 3]\ncells = 8\nperiodic = ['y']\nsplit = '{split}'
            [equation]\ndiffusion = 1\n[boundary.zmin]\nvalue = 1"
        ));
        let [fine, coarse] = [0, 1].map(|level| discretisation.assemble(level).unwrap().mass);
        let (matrix, x) = (discretisation.prolongation(0), random_state(coarse.nrows()));
        let y = apply(&matrix, matrix.values(), &x);
        let energies =
            [(&fine, &y), (&coarse, &x)].map(|(mass, x)| dot(x, &apply(mass, mass.values(), x)));
        assert_close(&energies[..1], &energies[1..], 1e-13);
    }
}

#[test]
fn unfolded_cells_are_positive_and_fill_the_box() {
    let discretisation = discretise(&flow(ABC, 3, "bisection"));
    let mesh = discretisation.unfolded().unwrap();
    assert_eq!((mesh.point_count(), mesh.cell_count(), mesh.node(63)), (64, 162, 0));
    for cell in 0..mesh.cell_count() {
        let [o, a, b, c] = mesh.cell(cell).map(|point| mesh.point(point));
        let [a, b, c] = [a, b, c].map(|corner| plus(&corner, -1.0, &o));
        let volume: f64 = (0..3)
            .map(|i| a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3]))
            .sum();
        assert_close(&[volume], &[(std::f64::consts::TAU / 3.0).powi(3)], 1e-13);
    }
}

#[test]
fn integrals_agree_with_quadrature_and_survive_a_large_mean() {
    let quadratic = "2 + t*u - 3*u^2 + u*ux/2 + ux^2 + ux";
    for (mesh, extra) in [
        ("box = [2]\ncells = 601", ""),
        ("box = [2]\ncells = 1", ""),
        ("box = [2, 1]\ncells = [5, 4]\nperiodic = ['x']", "+ uy*(ux - u)"),
        ("box = [2, 1, 3]\ncells = [5, 4, 3]\nperiodic = ['x', 'z']", "+ uz*(uy + 2*u - uz) + uy"),
    ] {
        for split in SPLITS {
            // `max` hides the polynomial, so the second integral takes the general route.
            let discretisation = discretise(&format!(
                "[mesh]\n{mesh}\nsplit = '{split}'\n[equation]\ndiffusion = 1\n[output.integrals]
                a = '{quadratic}{extra}'\nb = 'max({quadratic}{extra}, -1e300)'
                c = 'ux^2'\nd = '(u - 1e8)^2'\ne = 'u^2'"
            ));
            let system = discretisation.assemble(0).unwrap();
            let x = random_state(system.unknowns());
            let found = observe(&system, 0.7, &x);
            assert_close(&found[..1], &found[1..2], 1e-12);
            let raised = observe(&system, 0.7, &plus(&x, 1e8, &vec![1.0; x.len()]));
            assert_close(&raised[2..3], &found[2..3], 1e-6);
            assert_close(&raised[3..4], &found[4..], 1e-6);
        }
    }
}

#[test]
fn integrals_and_probes_see_prescribed_values() {
    let discretisation = discretise(
        "[mesh]\nbox = [2, 1]\ncells = 3\nsplit = 'bisection'\n[equation]\ndiffusion = 1\ninitial = 'x + y'
        [boundary.xmax]\nvalue = 'x + y + t'\n[output]\nintegrals = { a = 'u', b = 'x*u*uy' }
        probes = { inside = [1.7, 0.45], corner = [2, 1] }",
    );
    assert_eq!(discretisation.observed_names(), ["a", "b", "inside", "corner"]);
    let system = discretisation.assemble(0).unwrap();
    let found = observe(&system, 1.0, &plus(&system.initial, 1.0, &[1.0; 12]));
    assert_close(&found, &[5.0, 8.0 / 3.0 + 3.0, 3.15, 4.0], 1e-14);
}

#[test]
fn stabilisation_keeps_a_boundary_layer_monotone() {
    let layer = |stabilise: bool| {
        let discretisation = discretise(&format!(
            "[mesh]\nbox = [1]\ncells = 20\n[equation]\ndiffusion = 0.002\nvelocity = [1]
            stabilise = {stabilise}\n[boundary.xmin]\nvalue = 0\n[boundary.xmax]\nvalue = 1"
        ));
        let state = march(&discretisation.assemble(0).unwrap(), 1e3, 4);
        (discretisation.warnings().to_vec(), state.into_iter().fold(0.0, f64::min))
    };
    let ((warnings, plain), (none, stabilised)) = (layer(false), layer(true));
    assert!(warnings[0].contains("Péclet number reaches 12.5") && none.is_empty(), "{warnings:?}");
    assert!(plain < -0.5 && stabilised > -1e-9, "{plain} {stabilised}");
}

#[test]
fn long_lines_with_prescribed_ends_are_assembled_and_integrated_exactly() {
    for (cells, split) in
        ["[257, 35]", "[40001, 1]"].into_iter().flat_map(|cells| SPLITS.map(|split| (cells, split)))
    {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        let discretisation = discretise(&format!(
            "[mesh]\nbox = {cells}\ncells = {cells}\nsplit = '{split}'
            [equation]\ndiffusion = 1e-3\nvelocity = ['1 + y', 0]\nsource = '5 + y'\ninitial = 'x'
            [boundary.xmin]\nvalue = '4*t'\n[boundary.xmax]\nvalue = 'x + 4*t'\n[boundary.ymin]\nvalue = 'x + 4*t'
            [output.integrals]\na = 'u^2 + u*ux'\nb = 'max(u^2 + u*ux, -1)'"
        ));
        let system = pool.install(|| discretisation.assemble(0).unwrap());
        assert_solves(&system, 4.0);
        let found = observe(&system, 0.5, &random_state(system.unknowns()));
        assert_close(&found[..1], &found[1..], 1e-10);
    }
}
