//! Bad formulas, probes and sizes.

use crate::support::*;

#[track_caller]
fn refuses(rest: &str, expected: &[&str]) {
    let text = format!("[mesh]\nbox = [1, 1]\ncells = 100\n[equation]\n{rest}");
    assert_refused(try_with_files(&text, &[]), expected);
}

#[test]
fn formulas_must_be_finite() {
    refuses("source = '1/x'", &["test.toml:5", "equation.source", "not finite at x = 0"]);
    refuses("reaction = '1/(y - 0.5)'", &["equation.reaction", "y = 0.5"]);
    refuses("velocity = [1, 'x/(t - 0.3)']", &["equation.velocity", "t = 0.3"]);
    refuses("initial = 'log(x)'", &["equation.initial"]);
    refuses("source = 'log(u)'", &["equation.source", "u = 0"]);
    refuses("diffusion = 1\n[boundary.xmax]\nvalue = '1/(1 - x)'", &["boundary.xmax.value"]);
    refuses("diffusion = 1\n[boundary.xmax]\ntransfer = 1\nambient = 'sqrt(y - t)'", &["ambient"]);
    let long = "\n[time]\nend = 1000000\nstep = 1";
    refuses(&format!("source = 'x/(t - 777777)'{long}"), &["t = 777777"]);
}

#[test]
fn assembly_finds_what_lies_between_the_samples() {
    let dip = "abs(x - 0.305) - 0.004";
    refuses(&format!("source = 'sqrt({dip})'"), &["equation.source", "not finite at x = 0.30"]);
    refuses(&format!("diffusion = '{dip}'"), &["equation.diffusion", "negative at x = 0.30"]);
    refuses("initial = '1/(x - 0.33)'", &["equation.initial", "x = 0.33"]);
}

#[test]
fn diffusion_must_not_be_negative() {
    refuses("diffusion = 'x - 0.1'", &["equation.diffusion", "negative at x = 0"]);
    refuses("diffusion = [1, '0.55 - t']", &["negative at t = "]);
    refuses("diffusion = [[1, '2*x'], ['2*x', 1]]", &["semi-definite"]);
    refuses("diffusion = 'u'\ninitial = -1", &["negative at u = -1"]);
    for fine in ["'sin(pi*x)'", "'-sin(pi*(x + 1))'", "[[1, 1], [1, 1]]", "[[0, 'x'], ['-x', 0]]"] {
        let text = format!("[mesh]\nbox = [1, 1]\ncells = 4\n[equation]\ndiffusion = {fine}");
        assert_eq!(discretise(&text).assemble(0).unwrap().unknowns(), 25);
    }
}

#[test]
fn probes_must_be_inside() {
    refuses("diffusion = 1\n[output]\nprobes = { far = [0.5, 1.01] }", &["far", "outside"]);
}

#[test]
fn sizes_are_checked_before_anything_is_built() {
    let cube = |mesh: &str| {
        try_with_files(&format!("[mesh]\nbox = [1, 1, 1]\n{mesh}\n[equation]\ndiffusion = 1"), &[])
    };
    assert_refused(cube("cells = 1000"), &["mesh.cells", "memory"]);
    assert_refused(cube("cells = 8\nrefine = 7"), &["mesh.refine", "memory"]);
    assert_eq!(cube("cells = 128\nperiodic = true").unwrap().size(0).nonzeros, 15 << 21);
    let pinned = "[mesh]\nbox = [1]\ncells = 1\n[equation]\ndiffusion = 1
        [boundary.xmin]\nvalue = 0\n[boundary.xmax]\nvalue = 0";
    assert_refused(try_with_files(pinned, &[]), &["nothing to solve"]);
}

#[test]
fn an_initial_array_has_one_value_for_each_node() {
    let header = "{'descr': '<f8', 'fortran_order': False, 'shape': (9,), }";
    let mut array = [b"\x93NUMPY\x01\0\x76\0", format!("{header:117}\n").as_bytes()].concat();
    array.extend((0..9).flat_map(|node| f64::from(node * node).to_le_bytes()));
    let line = |cells: usize| {
        let text = format!(
            "[mesh]\nbox = [1]\ncells = {cells}\n[equation]\ndiffusion = 1\ninitial = 'start.npy'
            [boundary.xmin]\nvalue = 0"
        );
        try_with_files(&text, &[("start.npy", &array)])
    };
    assert_eq!(line(8).unwrap().assemble(1).unwrap().initial, [4.0, 16.0, 36.0, 64.0]);
    assert_refused(line(9), &["9 values", "10 nodes"]);
}
