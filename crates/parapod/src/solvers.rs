//! What the names of steppers stand for.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use parapod_parareal::Solver;

/// The solvers that a problem's `[stepper]` may name.
#[derive(Clone, Default)]
pub struct Solvers(BTreeMap<String, Arc<dyn Solver>>);

impl Solvers {
    /// Lets `name` stand for a solver.
    pub fn insert(&mut self, name: impl Into<String>, solver: Arc<dyn Solver>) {
        self.0.insert(name.into(), solver);
    }

    /// The solver of this name.
    pub fn get(&self, name: &str) -> Option<Arc<dyn Solver>> {
        self.0.get(name).cloned()
    }

    /// All names, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}

impl fmt::Debug for Solvers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.names()).finish()
    }
}

// `Options` is unwind safe, and a solver is called again after a panic anyway.
impl UnwindSafe for Solvers {}
impl RefUnwindSafe for Solvers {}
