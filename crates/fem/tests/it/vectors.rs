//! Vectors that are integrated at every step, against the assembly of element matrices.

use parapod_fem::Discretisation;
use parapod_system::Lines;

use crate::support::*;
use crate::writer::{Format, cube};

/// An equation on boxes of every dimension and split, periodic or not, and on a mesh file.
fn everywhere(equation: impl Fn(usize) -> String) -> Vec<Discretisation> {
    let boxes = [
        (1, "box = [1]\ncells = 700"),
        (1, "box = [1]\ncells = 3\nperiodic = true"),
        (2, "box = [1, 1]\ncells = [67, 21]"),
        (2, "box = [1, 1]\ncells = [4, 38]\nperiodic = true\nsplit = 'bisection'"),
        (3, "box = [1, 1, 1]\ncells = [19, 5, 6]\nperiodic = ['x', 'z']"),
        (3, "box = [1, 1, 1]\ncells = [6, 10, 4]\nsplit = 'bisection'"),
    ];
    let on_box = |(dimension, mesh)| {
        discretise(&format!("[mesh]\n{mesh}\n[equation]\n{}", equation(dimension)))
    };
    let file = cube(7).write(Format::TEXT_4);
    let on_file = try_on_mesh(&file, &format!("[equation]\n{}", equation(3))).unwrap();
    boxes.into_iter().map(on_box).chain([on_file]).collect()
}

#[test]
fn a_residual_alone_equals_the_one_that_comes_with_a_jacobian() {
    let equation = |dimension: usize| {
        format!(
            "diffusion = '0.1*(1 + x*u^2)'\nreaction = 't*u'\nsource = 'sin(u + x)'\nvelocity = {:?}",
            &["u", "2 - t*u^2", "x*u"][..dimension]
        )
    };
    for discretisation in everywhere(equation) {
        let system = discretisation.assemble(0).unwrap();
        let (term, x) = (system.nonlinear.as_ref().unwrap(), random_state(system.unknowns()));
        let [mut alone, mut with, mut rows, mut columns] = [(); 4].map(|()| vec![0.0; x.len()]);
        let mut jacobian = vec![0.0; system.mass.nnz()];
        term.add(0.4, &x, &mut alone, None);
        term.add(0.4, &x, &mut with, Some(&mut jacobian));
        assert_close(&alone, &with, 1e-12);

        term.add_jacobian_sums(0.4, &x, Lines::Rows, &mut rows);
        term.add_jacobian_sums(0.4, &x, Lines::Columns, &mut columns);
        assert_close(&rows, &apply(&system.mass, &jacobian, &vec![1.0; x.len()]), 1e-10);
        let mut expected = vec![0.0; x.len()];
        system
            .mass
            .col_indices()
            .iter()
            .zip(&jacobian)
            .for_each(|(&j, entry)| expected[j] += entry);
        assert_close(&columns, &expected, 1e-8);
    }
}

#[test]
fn a_moving_source_equals_the_same_source_at_rest() {
    for shape in ["exp(-D/0.01^2)", "max(0, 1 - D/0.04)", "if(D < 0.03, 2 + x, 0)", "exp(D)"] {
        let source = |t: &'static str| {
            move |dimension: usize| {
                let squares = ["x", "y", "z"].map(|axis| format!("({axis} - 0.2 - {t}^2)^2"));
                let distance = format!("({})", squares[..dimension].join(" + "));
                format!("diffusion = 1\nsource = '{}'", shape.replace('D', &distance))
            }
        };
        for (moving, resting) in everywhere(source("t")).iter().zip(everywhere(source("0.55"))) {
            let [moving, resting] = [moving, &resting].map(|each| each.assemble(0).unwrap());
            let load = |system: &parapod_system::System| system.load.at(0.55, system.unknowns());
            assert_close(&load(&moving), &load(&resting), 1e-9);
        }
    }
}
