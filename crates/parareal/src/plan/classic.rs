//! Parareal with a sequential sweep: `adaptive`, `fixed-pod` and `coarse-mesh`.
//!
//! `U(k, n+1) = F(U(k-1, n)) + G(U(k, n)) - G(U(k-1, n))`

use std::collections::VecDeque;

use parapod_schedule::{Key, Role};

use super::builder::{Builder, Watch};
use crate::operation::{Coarse, Compress, Operation};
use crate::{Config, Method};

#[derive(Clone)]
pub struct Classic {
    /// For each subinterval, the warm-up basis and its model; only `fixed-pod` keeps them.
    fixed: Vec<Vec<Key>>,
    /// For each subinterval, its latest local factors, newest first.
    factors: Vec<VecDeque<Key>>,
}

impl Classic {
    /// Adds the warm-up and the first guess; returns the states at the boundaries.
    pub fn start(config: &Config, initial: &Key, stage: &mut Builder) -> (Self, Vec<Key>) {
        let (mut states, mut basis) = (vec![initial.clone()], None);
        if config.boundaries[0] > 0 {
            let compress = (config.method != Method::CoarseMesh).then_some(Compress::Warmup);
            let fine =
                Operation::Fine { span: (0, config.boundaries[0]), compress, observe: false };
            let mut task =
                stage.task("warmup", None, Role::Fine, fine, [initial]).watch(Watch::Exact(0));
            states[0] = task.output("end");
            basis = compress.map(|_| task.output("factor"));
        }
        let mut fixed = Vec::new();
        for n in 0..config.subintervals() {
            let span = config.span(n);
            let mut reduced = Vec::new();
            if let Some(basis) = &basis {
                let window = Operation::Window { span, merge: false };
                let mut task = stage.task("project", Some(n), Role::Reduce, window, [basis]);
                reduced = vec![basis.clone(), task.output("model")];
            }
            let coarse = if basis.is_some() { Coarse::Basis } else { Coarse::Mesh };
            let inputs = [&states[n]].into_iter().chain(&reduced);
            let predict = Operation::Predict { span, coarse };
            let end = stage.task("predict", Some(n), Role::Coarse, predict, inputs).output("state");
            states.push(end);
            fixed.push(if config.method == Method::FixedPod { reduced } else { Vec::new() });
        }
        (Self { fixed, factors: vec![VecDeque::new(); config.subintervals()] }, states)
    }

    /// Adds one pass. Subintervals before `first` are finished.
    pub fn pass(&mut self, config: &Config, states: &mut [Key], stage: &mut Builder) {
        let (first, old) = (stage.iteration - 1, states.to_vec());
        let adaptive = config.method == Method::Adaptive;
        for n in first..config.subintervals() {
            let span = config.span(n);
            let compress = adaptive.then_some(Compress::Local);
            let fine = Operation::Fine { span, compress, observe: false };
            let mut task =
                stage.task("fine", Some(n), Role::Fine, fine, [&old[n]]).watch(Watch::Attempt);
            let end = task.output("end");
            if adaptive {
                self.factors[n].push_front(task.output("factor"));
            }
            let mut inputs = vec![end.clone(), old[n + 1].clone()];
            let coarse = if n == first {
                Coarse::None
            } else {
                inputs.extend([states[n].clone(), old[n].clone()]);
                inputs.extend(self.reduced(config, n, stage));
                match config.method {
                    Method::Adaptive => Coarse::AugmentedBasis,
                    Method::FixedPod => Coarse::Basis,
                    _ => Coarse::Mesh,
                }
            };
            let mut task = stage
                .task("sweep", Some(n), Role::Coarse, Operation::Sweep { span, coarse }, &inputs)
                .watch(Watch::Updated(n + 1));
            states[n + 1] = if n == first { end } else { task.output("state") };
        }
        // A finished subinterval keeps its last factor while a neighbour's window reaches it.
        for (n, factors) in self.factors.iter_mut().enumerate() {
            let reached = usize::from(n + config.left > first + 1);
            factors.truncate(if n > first { config.previous } else { reached });
        }
    }

    /// The basis and the model of a subinterval's coarse propagator, if it has them.
    fn reduced(&self, config: &Config, n: usize, stage: &mut Builder) -> Vec<Key> {
        if config.method != Method::Adaptive {
            return self.fixed[n].clone();
        }
        let neighbours = &self.factors[n.saturating_sub(config.left)..n];
        let inputs = neighbours.iter().filter_map(VecDeque::front).chain(&self.factors[n]);
        let window = Operation::Window { span: config.span(n), merge: true };
        let mut task = stage.task("window", Some(n), Role::Reduce, window, inputs);
        vec![task.output("basis"), task.output("model")]
    }

    pub fn keep(&self) -> Vec<Key> {
        self.fixed.iter().flatten().chain(self.factors.iter().flatten()).cloned().collect()
    }
}
