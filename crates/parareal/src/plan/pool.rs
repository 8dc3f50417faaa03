//! The tasks that build the pooled basis, and those that use it.

use parapod_schedule::{Key, Role};

use super::builder::Builder;
use crate::Config;
use crate::operation::{Operation, Source};

/// Factors merged by one task: local ones are thin, merged ones as wide as the basis.
const LOCAL_FAN: usize = 8;
const MERGED_FAN: usize = 3;

#[derive(Clone, Default)]
pub struct Pool {
    basis: Option<Key>,
    /// For each subinterval.
    transitions: Vec<Option<Key>>,
}

impl Pool {
    /// Merges `factors` and the old basis into a new one, for the subintervals that are not finished.
    pub fn renew(
        &mut self,
        config: &Config,
        level: usize,
        label: &str,
        mut factors: Vec<Key>,
        stage: &mut Builder,
    ) {
        let (mut fan, mut depth) = (LOCAL_FAN, 0);
        while factors.len() > fan {
            let merge = Operation::Merge { level, last: false, renew: false };
            let groups = factors.chunks(fan).enumerate().map(|(index, group)| {
                let label = format!("{label}-merge{depth}-{index}");
                stage.task(&label, None, Role::Reduce, merge.clone(), group).output("factor")
            });
            (factors, fan, depth) = (groups.collect(), MERGED_FAN, depth + 1);
        }
        let merge = Operation::Merge { level, last: true, renew: self.basis.is_some() };
        let inputs = factors.iter().chain(&self.basis);
        let basis = stage.task(label, None, Role::Reduce, merge, inputs).output("basis");
        let operators = stage
            .task(
                &format!("{label}-project"),
                None,
                Role::Reduce,
                Operation::Project { level },
                [&basis],
            )
            .output("operators");
        let label = format!("{label}-transition");
        let transitions = (0..config.subintervals()).map(|n| {
            let operation = Operation::Transition { level, span: config.span(n) };
            (n >= stage.iteration.max(1)).then(|| {
                let inputs = [&basis, &operators];
                stage.task(&label, Some(n), Role::Reduce, operation, inputs).output("matrix")
            })
        });
        self.transitions = transitions.collect();
        self.basis = Some(basis);
    }

    /// Carries the defects from boundary `first` on forward; says where each boundary finds them.
    pub fn chain(
        &self,
        level: usize,
        label: &str,
        first: usize,
        defects: &[Option<Key>],
        stage: &mut Builder,
    ) -> Vec<(Source, Vec<Key>)> {
        let mut sources = vec![(Source::None, Vec::new()); defects.len() + 1];
        let Some(basis) = &self.basis else { return sources };
        let mut inputs = Vec::new();
        for (n, defect) in defects.iter().enumerate().skip(first) {
            let (operation, keys) =
                (Operation::Coordinates { level }, [basis].into_iter().chain(defect));
            let mut task = stage.task(label, Some(n - 1), Role::Coarse, operation, keys);
            inputs.push(task.output("coordinates"));
            inputs.extend(self.transitions[n].clone());
        }
        let label = format!("{label}-chain");
        let chain =
            stage.task(&label, None, Role::Coarse, Operation::Chain, &inputs).output("rows");
        for (row, source) in sources[first + 1..].iter_mut().enumerate() {
            *source = (Source::Chain(row), vec![basis.clone(), chain.clone()]);
        }
        sources
    }

    pub fn keep(&self) -> impl Iterator<Item = &Key> {
        self.basis.iter().chain(self.transitions.iter().flatten())
    }
}
