//! What the fuzz targets share.

use parapod_problem::{Bundle, Error, Matrix, Model, Problem};

pub const TIME: &str = "time = { end = 1, step = 0.5 }";

/// The value, after checking that a refusal is one printable line.
pub fn orderly<T>(result: Result<T, Error>) -> Option<T> {
    let check = |line: String| assert!(!line.contains(char::is_control), "{line:?}");
    result.map_err(|error| check(error.to_string())).ok()
}

/// A problem that may name one file, which is called `input`.
pub fn parse(text: &str, input: &[u8]) -> Option<Problem> {
    let files = [("input".into(), input.into())];
    orderly(Problem::parse(&Bundle::new("p.toml", text, Vec::new(), files)))
}

/// Reads a file of arrays, or its variable `name`, as a matrix, as a state and as data.
pub fn read_arrays(input: &[u8], name: Option<&str>) {
    let name = name.map(|name| format!(", name = '{name}'")).unwrap_or_default();
    let keys = format!("file = 'input'{name}");
    let problem = parse(&format!("{TIME}\nsystem.operators = [{{ {keys} }}]"), input);
    if let Some(Model::System(system)) = problem.map(|problem| problem.model) {
        check_matrix(&system.operators[0].matrix);
    }
    let state = format!("{TIME}\nmesh = {{ box = 1, cells = 2 }}\nequation.initial = {{ {keys} }}");
    parse(&format!("{state}\ndata.k = {{ {keys}, on = 'cells' }}"), input);
}

/// What the solvers rely on.
fn check_matrix(matrix: &Matrix) {
    assert!(matrix.entries.is_sorted_by(|a, b| (a.0, a.1) < (b.0, b.1)));
    for &(i, j, value) in matrix.entries.iter() {
        assert!(i < matrix.rows && j < matrix.columns && value.is_finite());
    }
}
