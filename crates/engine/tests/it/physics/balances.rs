//! What is conserved, and the fluxes that account for the rest.

use parapod_linalg::vector;

use super::{assert_near, run};

/// All four sides are recorded, and `given` is what the sources put in.
fn with_fluxes(text: &str) -> String {
    format!(
        "time = {{ end = 1, step = 0.05 }}\nparareal.tolerance = 1e-10\n{text}\n[output]
         fluxes = {{ a = 'xmin', b = 'xmax', c = 'ymin', d = 'ymax' }}\ncontents.heat = 'u'\nintegrals.given = 'f'"
    )
}

#[test]
fn fluxes_close_the_balance_on_a_coarse_mesh() {
    let sides = "boundary.xmin.value = '1 + y*sin(3*t)'\nboundary.ymin.value = '1 + x*t^2'
        boundary.xmax = { flux = '1 - u^4', transfer = 2, ambient = 'y' }\nparameters.f = 'x*cos(t)'
        point.p = { at = ['0.2 + t/3', 0.1], source = 2 }\nequation.source = 'f'\nequation.initial = 1";
    let (brick, file) =
        ("mesh = { box = [1, 1], cells = 3 }", "mesh = { file = 'square.msh', refine = 1 }");
    let problems = [
        format!("{brick}\nequation.capacity = '1 + 9*(x > 0.4)'\nequation.diffusion = '1 + u^2'"),
        format!("{brick}\nequation.lumped = true\nequation.diffusion = 1\nequation.velocity = [1, 't']"),
        "mesh = { box = [1, 1], cells = 3, symmetry = 'axial' }\nequation.diffusion = [[1, 0.3], [0.3, 2]]".to_owned(),
        format!("{brick}\nequation.content = 'u + 3*(u > 1.1)'\nequation.diffusion = 1"),
        format!(
            "{file}\nequation.diffusion = 0.02\nequation.conservative = true\nequation.stabilise = true
             equation.velocity = ['x', 'y*cos(4*t)']\nregion.left = {{ capacity = 5, velocity = [0, 2] }}
             boundary.ymax.outflow = true\nboundary.crack.contact = '1 + u^2'"
        ),
        format!("{file}\nequation.diffusion = 1\nregion.left.content = 'u^3 + u'\nregion.right.capacity = 3\nboundary.joint.contact = 2"),
    ];
    for (problem, scheme) in
        problems.iter().flat_map(|it| ["implicit-euler", "bdf2"].map(|scheme| (it, scheme)))
    {
        let solved =
            run(&with_fluxes(&format!("{problem}\n{sides}")), &format!("time.scheme={scheme}"));
        let (heat, inflows) =
            (solved.column("heat"), ["a", "b", "c", "d", "given"].map(|name| solved.column(name)));
        for n in 1..heat.len() {
            let gain = match scheme == "bdf2" && n > 1 {
                true => 1.5 * heat[n] - 2.0 * heat[n - 1] + 0.5 * heat[n - 2],
                false => heat[n] - heat[n - 1],
            };
            let miss = gain / 0.05 - 2.0 - inflows.iter().map(|column| column[n]).sum::<f64>();
            assert!(miss.abs() < 1e-8, "{miss:e} in step {n} of {scheme} for {problem}");
        }
    }
}

#[test]
fn a_closed_tank_keeps_its_mass_under_every_scheme() {
    let equations = [
        "velocity = ['sin(t)*y', '-1 - x'], diffusion = 0.2",
        "velocity = ['1/(1 + u^2)', -1], diffusion = 0.03, stabilise = true, lumped = true",
        "content = 'u + 2*(u > 0.6) + u^3', diffusion = 1, velocity = [0, -1]",
        "content = 'min(u, 0.8)', diffusion = 'exp(min(u, 0.8))'",
    ];
    for mesh in ["box = [1, 1], cells = 8", "file = 'square.msh', refine = 2, symmetry = 'axial'"] {
        for (equation, scheme) in
            equations.into_iter().zip(["crank-nicolson", "bdf2", "tr-bdf2", "implicit-euler"])
        {
            let text = format!(
                "mesh = {{ {mesh} }}\nequation = {{ conservative = true, initial = 'x*y + 0.2', {equation} }}
                 time = {{ end = 1, step = 0.02, scheme = '{scheme}' }}\noutput.contents.mass = 'u'"
            );
            let mass = run(&text, "").column("mass");
            let drift = vector::largest(&vector::difference(&mass, &vec![mass[0]; mass.len()]));
            assert!(drift <= 1e-12 * mass[0], "{drift:e} for {text}");
        }
    }
}

#[test]
fn an_integral_of_the_content_is_the_total_that_is_conserved() {
    let text = "mesh = { box = [1], cells = 10 }\nequation = { content = 'u + 4*(u > 0)', diffusion = 1, initial = -1 }
        boundary.xmin.flux = 3\ntime = { end = 1, step = 0.1 }
        output = { integrals.heat = 'u + 4*(u > 0)', maxima.most = 'u + x', minima.least = 'u' }";
    let solved = run(text, "");
    assert_near(solved.value("heat"), 2.0, 1e-12);
    let nodal = solved.nodal(solved.states.len() - 1);
    assert_eq!(
        solved.value("most"),
        nodal.iter().map(|(at, u)| u + at[0]).fold(f64::MIN, f64::max)
    );
    assert_eq!(solved.value("least"), nodal.iter().map(|(_, u)| *u).fold(f64::MAX, f64::min));
}

/// Without diffusion, each node of a lumped problem follows its own equation.
#[test]
fn lumped_reactions_are_taken_at_the_nodes() {
    let text = "mesh = { box = [1, 1], cells = 4 }\ntime = { end = 1, step = 1 }
        equation = { lumped = true, reaction = 'x', source = '-y*u^2', initial = '1 + x + y' }";
    run(text, "").nodal(1).into_iter().for_each(|(_, u)| assert_near(u, 1.0, 1e-12));
}
