//! Orders of convergence on manufactured solutions.

use std::f64::consts::FRAC_PI_2;

use parapod_linalg::vector;

use crate::support::{examples, problem, solve};

type Exact = fn([f64; 3]) -> f64;

/// The root mean square error over the nodes, at time 1.
fn error(text: &str, settings: &str, exact: Exact) -> f64 {
    let text =
        format!("{text}\ntime.end = 1\nparareal = {{ method = 'sequential', subintervals = 2 }}");
    let nodal = solve(problem(&text, settings)).nodal(2);
    let errors: Vec<f64> = nodal.iter().map(|(at, value)| value - exact(*at)).collect();
    vector::norm(&errors) / (errors.len() as f64).sqrt()
}

pub fn assert_order(what: &str, [coarse, fine]: [f64; 2], expected: f64) {
    let order = (coarse / fine).log2();
    assert!(
        (order - expected).abs() < 0.2,
        "{what}: order {order:.2} from {coarse:e} and {fine:e}"
    );
}

/// The solutions are linear in time, so implicit Euler adds no error.
fn second_order_in_space(text: &str, cells: usize, exact: Exact) {
    let errors = [cells, 2 * cells]
        .map(|cells| error(text, &format!("mesh.cells={cells}; time.step=0.125"), exact));
    assert_order(text, errors, 2.0);
}

#[test]
fn periodic_boxes_with_every_term() {
    second_order_in_space(
        "mesh = { box = ['2*pi'], periodic = true }
         equation = { diffusion = '2 + cos(x + t)', velocity = ['sin(x*t)'], reaction = 'x*(2*pi - x)', source = 'sin(x) + t*((2 + cos(x + t))*sin(x) + sin(x + t)*cos(x) + sin(x*t)*cos(x) + x*(2*pi - x)*sin(x))' }",
        32,
        |[x, ..]| x.sin(),
    );
    for split in ["kuhn", "bisection"] {
        second_order_in_space(
            &format!("mesh = {{ box = ['2*pi', '2*pi'], periodic = true, split = '{split}' }}
             equation = {{ diffusion = [[1, 0.5], [0.5, 2]], velocity = ['cos(y)', 't'], source = 'sin(x + y) + t*(4*sin(x + y) + (cos(y) + t)*cos(x + y))' }}"),
            16,
            |[x, y, _]| (x + y).sin(),
        );
        second_order_in_space(
            &format!("mesh = {{ box = ['2*pi', '2*pi', 'pi'], periodic = ['x', 'y'], split = '{split}' }}
             equation = {{ diffusion = 0.5, velocity = ['cos(z + t)', 1, 0], reaction = 1, source = 'cos(z)*((1 + 2.5*t)*sin(x + y) + t*(cos(z + t) + 1)*cos(x + y))' }}"),
            12,
            |[x, y, z]| (x + y).sin() * z.cos(),
        );
    }
}

/// `u = t exp(x) cos(2y)` on the unit square.
#[test]
fn every_kind_of_boundary() {
    let sides =
        [("xmin", "-exp(x)*cos(2*y)"), ("xmax", "exp(x)*cos(2*y)"), ("ymax", "-2*exp(x)*sin(2*y)")];
    let kinds: [fn(&str) -> String; 3] = [
        |_| "value = 't*exp(x)*cos(2*y)'".into(),
        |slope| format!("flux = 't*{slope}'"),
        |slope| {
            format!("transfer = '2 + y + t', ambient = 't*(exp(x)*cos(2*y) + {slope}/(2 + y + t))'")
        },
    ];
    for kind in kinds {
        let boundaries = sides
            .map(|(side, slope)| format!("boundary.{side} = {{ {} }}\n", kind(slope)))
            .concat();
        let equation = "equation = { diffusion = 1, source = '(1 + 3*t)*exp(x)*cos(2*y)' }";
        let text = format!("mesh = {{ box = [1, 1] }}\n{equation}\n{boundaries}");
        second_order_in_space(&text, 24, |[x, y, _]| x.exp() * (2.0 * y).cos());
    }
}

/// `u = t sin(x)`.
#[test]
fn every_nonlinear_term() {
    let equations = [
        "diffusion = 1, source = '(1 + t)*sin(x) + (t*sin(x))^3 - u^3'",
        "diffusion = 1, reaction = 'exp(u)', source = '(1 + t + t*exp(t*sin(x)))*sin(x)'",
        "diffusion = 1, velocity = ['u'], source = '(1 + t + t^2*cos(x))*sin(x)'",
        "diffusion = '1 + u^2', source = '(1 + t + t^3*(sin(x)^2 - 2*cos(x)^2))*sin(x)'",
    ];
    for equation in equations {
        let text = format!(
            "mesh = {{ box = [2] }}\nequation = {{ {equation} }}\nboundary.xmin.value = 0\nboundary.xmax.value = 't*sin(2)'"
        );
        second_order_in_space(&text, 24, |[x, ..]| x.sin());
    }
}

/// The part's edges lie at even coordinates, where `t cos(pi x/2) cos(pi y/2)` has no flux.
#[test]
fn a_refined_mesh_file() {
    let text = format!(
        "mesh.file = '{}'\nboundary.fins.value = 't*cos(pi*x/2)*cos(pi*y/2)'
         equation = {{ diffusion = 1, source = '(1 + t*pi^2/2)*cos(pi*x/2)*cos(pi*y/2)' }}",
        examples().join("data/cooled-part.msh").display()
    );
    let exact: Exact = |[x, y, _]| (FRAC_PI_2 * x).cos() * (FRAC_PI_2 * y).cos();
    let run = |refine| error(&text, &format!("mesh.refine={refine}; time.step=0.125"), exact);
    assert_order("mesh file", [3, 4].map(run), 2.0);
}

/// The solution `(1 + x) sin(3t)` is linear in space, so only the time steps have an error.
#[test]
fn every_scheme() {
    let linear = "velocity = ['cos(t)'], source = '3*(1 + x)*cos(3*t) + cos(t)*sin(3*t)'";
    let nonlinear = "velocity = ['u'], source = '(1 + x)*(3*cos(3*t) + sin(3*t)^2)'";
    for (scheme, order) in
        [("implicit-euler", 1.0), ("crank-nicolson", 2.0), ("bdf2", 2.0), ("tr-bdf2", 2.0)]
    {
        for terms in [linear, nonlinear] {
            let text = format!(
                "mesh = {{ box = [1], cells = 80 }}\nequation = {{ diffusion = 0.01, {terms} }}
                 boundary.xmin.value = 'sin(3*t)'\nboundary.xmax.flux = '0.01*sin(3*t)'"
            );
            let run = |steps| {
                error(&text, &format!("time.step='1/{steps}'; time.scheme={scheme}"), |[x, ..]| {
                    (1.0 + x) * 3f64.sin()
                })
            };
            assert_order(&format!("{scheme}, {terms}"), [200, 400].map(run), order);
        }
    }
}
