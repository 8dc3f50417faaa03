//! What is said of a variable that is not a real array.

pub(super) const CUT_SHORT: &str = "the data is damaged or cut short";
pub(super) const COMPLEX: &str =
    "the variable is complex; if its imaginary parts are zero, save real(A) in its place";
pub(super) const TEXT: &str = "the variable is text; name a numeric one";
pub(super) const CELL: &str =
    "the variable is a cell array; save the matrix as a variable of its own, as after A = c{1}";
pub(super) const STRUCT: &str = "the variable is a struct; save its fields as variables, with \
                                 save('model.mat', '-struct', 's')";
pub(super) const OBJECT: &str = "the variable is an object or a function; save its matrices as \
                                 variables of their own, as after A = sys.A";
