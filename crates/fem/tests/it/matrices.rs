//! Systems from Matrix Market files.

use parapod_fem::Discretisation;
use parapod_problem::Error;

use crate::support::*;

fn load(mass: &str, factor: &str) -> Result<Discretisation, Error> {
    let file = |body: &str| format!("%%MatrixMarket matrix coordinate real general\n{body}\n");
    let files = [
        ("E.mtx", file(mass)),
        ("A.mtx", file("3 3 2\n1 1 -2\n1 3 5")),
        ("F.mtx", file("3 3 1\n2 2 7")),
        ("B.mtx", file("3 2 3\n1 1 1\n3 1 2\n2 2 4")),
        ("C.mtx", file("2 3 2\n1 3 3\n2 1 -1")),
    ];
    let text = format!(
        "[system]\nmass = 'E.mtx'\ninput = 'B.mtx'\nsignals = ['2', 't']\noutput = 'C.mtx'
        operators = [{{ matrix = 'A.mtx' }}, {{ matrix = 'F.mtx', factor = '{factor}' }}]"
    );
    try_with_files(&text, &files.each_ref().map(|(name, body)| (*name, body.as_bytes())))
}

const DIAGONAL: &str = "3 3 3\n1 1 1\n2 2 2\n3 3 3";

#[test]
fn operators_share_a_symmetric_pattern_and_change_sign() {
    let discretisation = load(DIAGONAL, "1 + t").unwrap();
    let system = discretisation.assemble(0).unwrap();
    assert_eq!(system.mass.col_indices(), [0, 2, 1, 0, 2]);
    assert_eq!(system.mass.values(), [1.0, 0.0, 2.0, 0.0, 3.0]);
    assert_eq!(system.operator.at(1.0, 5), [2.0, -5.0, -14.0, 0.0, 0.0]);
    assert_eq!(system.load.at(0.5, 3), [2.0, 2.0, 4.0]);
    assert_eq!(observe(&system, 0.0, &[1.0, 2.0, 3.0]), [9.0, -1.0]);
    assert_eq!(observe_forms(&system, 0.0, 1.5, &[1.0, 2.0, 3.0]), [9.0, -1.0]);
    assert_eq!(discretisation.observed_names(), ["y1", "y2"]);
    assert_eq!((discretisation.levels(), discretisation.size(0).nonzeros), (1, 5));
    assert!(discretisation.nodes().is_none() && discretisation.unfolded().is_none());
}

#[test]
fn bad_mass_matrices_and_factors_are_refused() {
    let lopsided = "3 3 4\n1 1 1\n2 2 2\n3 3 3\n1 2 0.1";
    assert_refused(load(lopsided, "1"), &["system.mass", "not symmetric", "(1, 2)"]);
    assert_refused(load("3 3 2\n1 1 1\n3 3 3", "1"), &["system.mass", "row 2", "algebraic"]);
    assert_refused(load(DIAGONAL, "1/(t - 0.5)"), &["factor", "t = 0.5"]);
}
