//! Orders of convergence of each term, on manufactured solutions.

use parapod_linalg::vector;
use parapod_problem::{Formula, Point};

use super::{assert_near, files, run, with_files};
use crate::orders::assert_order;
use crate::support::{Solved, solve};

/// The root mean square error over the nodes at the end, given a formula for each variable.
fn error(solved: &Solved, exact: &[&str]) -> f64 {
    let (nodal, end) = (solved.nodal(solved.states.len() - 1), solved.job.problem().time.end);
    let errors = nodal.chunks(nodal.len() / exact.len()).zip(exact).flat_map(|(own, exact)| {
        let exact = Formula::parse(exact).unwrap();
        own.iter().map(move |(at, value)| value - exact.eval(&Point::at(at, end)))
    });
    vector::norm(&errors.collect::<Vec<_>>()) / (nodal.len() as f64).sqrt()
}

/// The solutions are linear in time, so implicit Euler adds no error.
#[track_caller]
fn second_order_in_space(text: &str, refine: usize, exact: &[&str]) {
    let text = format!("time = {{ end = 1, step = 0.25 }}\n{text}");
    let errors = [refine, refine + 1]
        .map(|refine| error(&run(&text, &format!("mesh.refine={refine}")), exact));
    assert_order(&text, errors, 2.0);
}

const SQUARES: [&str; 2] = ["mesh = { box = [1, 1], cells = 2 }", "mesh.file = 'square.msh'"];

/// `u = t exp(x) cos(pi y)`, with a value and a flux.
#[test]
fn capacities_and_lumping() {
    let equations = [
        "capacity = '2 + x*y', source = '(2 + x*y)*w + t*(pi^2 - 1)*w'",
        "lumped = true, capacity = '2 + x', reaction = 'y', source = '(2 + x + t*(pi^2 - 1 + y))*w + (t*w)^3 - u^3'",
        "capacity = '1 + t + u^2', source = '(1 + t + (t*w)^2 + t*(pi^2 - 1))*w'",
        "content = '(2 + x)*u', source = '(2 + x + t*(pi^2 - 1))*w'",
    ];
    for (mesh, equation) in SQUARES.into_iter().flat_map(|mesh| equations.map(|each| (mesh, each)))
    {
        let text = format!(
            "{mesh}\nparameters.w = 'exp(x)*cos(pi*y)'\nequation = {{ diffusion = 1, {equation} }}
             boundary.xmin.value = 't*w'\nboundary.xmax.flux = 't*w'"
        );
        second_order_in_space(&text, 4, &["t*exp(x)*cos(pi*y)"]);
    }
}

/// The solution `(1 + x) sin(t)` is linear in space, so only the time steps have an error.
#[test]
fn every_scheme_keeps_its_order_with_a_first_term_that_changes() {
    let terms = [
        "content = 'u + u^3', source = '(1 + 3*(w*sin(t))^2)*w*cos(t)'",
        "capacity = '2 + cos(t) + u', source = '(2 + cos(t) + w*sin(t))*w*cos(t)'",
    ];
    for (scheme, order) in
        [("implicit-euler", 1.0), ("crank-nicolson", 2.0), ("bdf2", 2.0), ("tr-bdf2", 2.0)]
    {
        for terms in terms {
            // A source in `u` is taken at the nodes, as the first term is.
            let terms = terms.replace("source = '", "lumped = true, source = '(1 + 1e-300*u)*");
            let text = format!(
                "mesh = {{ box = [1], cells = 8 }}\nparameters.w = '1 + x'\nequation = {{ diffusion = 0.1, {terms} }}
                 boundary.xmin.value = 'sin(t)'\nboundary.xmax.flux = '0.1*sin(t)'\ntime = {{ end = 1, scheme = '{scheme}' }}"
            );
            let errors = [100, 200].map(|steps| {
                error(&run(&text, &format!("time.step='1/{steps}'")), &["(1 + x)*sin(t)"])
            });
            assert_order(&text, errors, order);
        }
    }
}

#[test]
fn tr_bdf2_damps_what_it_cannot_resolve() {
    let text = "mesh = { box = [1], cells = 50 }\nequation = { diffusion = 1e6, initial = 1 }
        boundary.xmin.value = 0\ntime = { end = 3, step = 1, scheme = 'tr-bdf2' }";
    assert!(vector::largest(run(text, "").last()) < 1e-15);
}

/// `u = t exp(x) cos(pi y)` again.
#[test]
fn conditions_that_depend_on_the_solution() {
    let conditions = [
        "flux = 't*w + (t*w)^4 - u^4'",
        "flux = 't*w + 3*(t*w - u)'",
        "transfer = '1 + u^2', ambient = 't*w + t*w/(1 + (t*w)^2)'",
        "flux = 't*w/2 + (t*w)^3 - u^3', transfer = 2, ambient = '1.25*t*w'",
    ];
    for (mesh, condition) in
        SQUARES.into_iter().flat_map(|mesh| conditions.map(|each| (mesh, each)))
    {
        let text = format!(
            "{mesh}\nparameters.w = 'exp(x - 2)*cos(pi*y)'\nequation = {{ diffusion = 1, source = '(1 + t*(pi^2 - 1))*w' }}
             boundary.xmin.value = 't*w'\nboundary.xmax = {{ {condition} }}"
        );
        second_order_in_space(&text, 4, &["t*exp(x - 2)*cos(pi*y)"]);
    }
}

/// `u = t w` has no slope at the outflow, and the velocity is compressible.
#[test]
fn conservative_transport_with_an_outflow() {
    for mesh in SQUARES {
        let text = format!(
            "{mesh}\nparameters.w = '(2 + cos(pi*x))*(2 + cos(pi*y))'
             boundary.xmin.flux = 't*(1 + t)*w'\nboundary.xmax.outflow = true
             [equation]\nconservative = true\ndiffusion = 1\nvelocity = ['(1 + t)*(1 + x)', 0]
             source = 'w + t*pi^2*(cos(pi*x)*(2 + cos(pi*y)) + cos(pi*y)*(2 + cos(pi*x))) \
                 + t*(1 + t)*(w - (1 + x)*pi*sin(pi*x)*(2 + cos(pi*y)))'"
        );
        second_order_in_space(&text, 4, &["t*(2 + cos(pi*x))*(2 + cos(pi*y))"]);
    }
}

/// `u = t (x + (x > 1/2)/h) w`, whose flux `t w` is `h` times its jump.
#[test]
fn a_contact() {
    for (mesh, refine, across) in
        [("square", 3, "cos(pi*y)"), ("ring", 3, "sin(2*pi*y)"), ("cube", 2, "cos(pi*z)")]
    {
        let rate = if mesh == "ring" { "4*pi^2" } else { "pi^2" };
        let text = format!(
            "mesh.file = '{mesh}.msh'\nparameters.w = '{across}'\ntime = {{ end = 1, step = 0.25 }}
             equation = {{ diffusion = 1, source = '(1 + t*{rate})*x*w' }}
             region.right.source = '(1 + t*{rate})*(x + 0.25)*w'
             boundary.xmin.value = 0\nboundary.xmax.flux = 't*w'\nboundary.joint.contact = 4
             output.integrals.square = '(u - t*(x + (x > 0.5)/4)*w)^2'"
        );
        let errors = [refine, refine + 1]
            .map(|refine| run(&text, &format!("mesh.refine={refine}")).value("square").sqrt());
        assert_order(mesh, errors, 2.0);
    }
}

#[test]
fn symmetries_origins_and_scales() {
    let cases = [
        ("box = [1], cells = 2, symmetry = 'axial'", "cos(x)", "cos(x) + sin(x)/max(x, 1e-300)"),
        (
            "box = [1], cells = 2, origin = [0.5], symmetry = 'spherical'",
            "cos(x)",
            "cos(x) + 2*sin(x)/x",
        ),
        (
            "box = [1, 1], cells = 2, origin = [1, -1], symmetry = 'axial'",
            "x^2*cos(pi*y)",
            "(pi^2*x^2 - 4)*cos(pi*y)",
        ),
        (
            "file = 'square.msh', scale = 2, symmetry = 'axial'",
            "x^2*cos(pi*y)",
            "(pi^2*x^2 - 4)*cos(pi*y)",
        ),
    ];
    for (mesh, shape, diffused) in cases {
        let inner = if mesh.contains("origin") { "boundary.xmin.value = 't*w'" } else { "" };
        let text = format!(
            "mesh = {{ {mesh} }}\nparameters.w = '{shape}'\nequation = {{ diffusion = 1, source = 'w + t*({diffused})' }}
             boundary.xmax.value = 't*w'\n{inner}\ntime = {{ end = 1, step = 0.25 }}\noutput.integrals.square = '(u - t*w)^2'"
        );
        let errors = [4, 5]
            .map(|refine| run(&text, &format!("mesh.refine={refine}")).value("square").sqrt());
        assert_order(mesh, errors, 2.0);
    }
}

/// On a ring, the first mode of the solution obeys `a' = -a + exp(i s(t))` for a source at `s(t)`.
#[test]
fn a_point_source_at_rest_and_on_the_move() {
    let (decay, (sin, cos)) = ((-4f64).exp(), 4f64.sin_cos());
    for (at, exact) in [("2*pi/3", -0.5 * (1.0 - decay)), ("-t", (cos + sin - decay) / 2.0)] {
        let text = format!(
            "mesh = {{ box = ['2*pi'], cells = 1, periodic = true }}\nequation.diffusion = 1\npoint.p = {{ at = ['{at}'], source = 1 }}
             time = {{ end = 4, step = 0.001, scheme = 'tr-bdf2' }}\noutput.integrals = {{ mode = 'u*cos(x)', all = 'u' }}"
        );
        let solved = [4, 5].map(|refine| run(&text, &format!("mesh.refine={refine}")));
        assert_near(solved[0].value("all"), 4.0, 1e-9);
        assert_order(at, solved.map(|solved| (solved.value("mode") - exact).abs()), 2.0);
    }
}

/// The data are samples of `1 + x + 2 y`.
#[test]
fn data_on_cells_and_on_nodes() {
    for on in ["cells", "nodes"] {
        let text = format!(
            "mesh.box = [1, 1]\ndata.k = {{ file = 'k.npy', on = '{on}' }}\ntime = {{ end = 1, step = 0.25 }}
             equation = {{ diffusion = 'k', source = 'exp(x)*(1 - t*(2 + x + 2*y))' }}
             boundary.xmin.value = 't'\nboundary.xmax.value = 't*e'"
        );
        let errors = [16, 32].map(|cells: usize| {
            let (offset, more) = if on == "cells" { (0.5, 0) } else { (0.0, 1) };
            let (columns, rows) = (cells + more, 2 * cells + more);
            let value = |at| {
                1.0 + ((at % columns) as f64 + offset + (at / columns) as f64 + offset)
                    / cells as f64
            };
            let file = files::array(&[rows, columns], (0..rows * columns).map(value));
            error(
                &solve(with_files(&text, &format!("mesh.cells=[{cells}, {}]", 2 * cells), file)),
                &["t*exp(x)"],
            )
        });
        assert_order(on, errors, 2.0);
    }
}

#[test]
fn data_on_a_mesh_file_keep_its_order_through_refinement_and_a_contact() {
    let text = "mesh = { file = 'square.msh', refine = 2 }\nequation.diffusion = 1\nboundary.joint.contact = 1
        time = { end = 1, step = 1 }\noutput.integrals = { first = 'k*(x > y)*(y > 0.5)', corner = 'k*(x < y)*(y < 0.5)' }";
    let on = |what: &str, count: usize| {
        let data = format!("data.k={{ file = 'k.npy', on = '{what}' }}");
        let solved =
            solve(with_files(text, &data, files::array(&[count], (0..count).map(|at| at as f64))));
        [solved.value("first"), solved.value("corner")].map(|integral| 8.0 * integral)
    };
    let (cells, nodes) = (on("cells", 8), on("nodes", 9));
    [(cells[0], 1.0), (cells[1], 6.0), (nodes[0], 17.0 / 3.0), (nodes[1], 7.0 / 3.0)]
        .into_iter()
        .for_each(|(a, b)| assert_near(a, b, 1e-12));
}

/// `a = t exp(x) cos(pi y)` and `b = t cos(pi x)`, and `c = t x` does not diffuse.
#[test]
fn coupled_variables() {
    let couplings = [
        ("b - t*v + 2*(c - t*x)", "-3*(a - t*w) + ax - t*w", "1", "0"),
        ("a*b - t^2*v*w", "(t*w)^2 - a^2 + c*cx - t^2*x", "1 + (b - t*v)^2", "bx + t*pi*sin(pi*x)"),
    ];
    for (mesh, (first, second, diffusion, drift)) in
        SQUARES.into_iter().flat_map(|mesh| couplings.map(|each| (mesh, each)))
    {
        let text = format!(
            "{mesh}\nparameters = {{ w = 'exp(x - 1)*cos(pi*y)', v = 'cos(pi*x)' }}
             variable.a = {{ diffusion = '{diffusion}', velocity = ['{drift}', 0], conservative = true, source = '(1 + t*(pi^2 - 1))*w + {first}' }}
             variable.b = {{ capacity = 3, diffusion = 2, source = '(3 + 2*t*pi^2)*v + {second}' }}
             variable.c = {{ source = 'x + a - t*w' }}
             boundary.xmin.a.value = 't*w'\nboundary.xmax = {{ a.flux = 't*w + b + t', b.value = '-t' }}"
        );
        second_order_in_space(&text, 4, &["t*exp(x - 1)*cos(pi*y)", "t*cos(pi*x)", "t*x"]);
    }
}

/// Where two prescribed sides meet, each gets its own share of the corner.
#[test]
fn fluxes_through_prescribed_sides() {
    for mesh in SQUARES {
        let sides = ["xmin", "xmax", "ymin", "ymax"]
            .map(|side| format!("boundary.{side}.value = 't*w'\n"))
            .concat();
        let text = format!(
            "{mesh}\n{sides}parameters.w = 'exp(x + 2*y)'\nequation = {{ diffusion = 1, source = '(1 - 5*t)*w' }}
             time = {{ end = 1, step = 0.25 }}\noutput.fluxes.left = 'xmin'"
        );
        let errors = [4, 5].map(|refine| {
            run(&text, &format!("mesh.refine={refine}")).value("left") + 2f64.exp_m1() / 2.0
        });
        assert_order(mesh, errors, 2.0);
    }
}

/// The front of Stefan's problem with a melting point in kelvin; some steps cross a hundred cells.
#[test]
fn a_sharp_change_of_phase() {
    let text = "mesh.box = [1]\nequation = { content = 'u + (u > 273.15)', diffusion = 1, initial = 273.15 }
        boundary.xmin.value = 274.15\ntime.end = 0.25\noutput.contents.heat = 'u'";
    // Neumann's solution has taken in `2 sqrt(t/pi) / erf(0.620063)`.
    let miss = |cells: usize, steps: usize| {
        run(text, &format!("mesh.cells={cells}; time.step='0.25/{steps}'")).value("heat")
            - 273.15
            - 0.910_777
    };
    assert_order("Stefan", [miss(400, 10), miss(800, 20)], 1.0);
}
