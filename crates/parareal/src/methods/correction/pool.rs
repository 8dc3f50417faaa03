//! Planning the pooled basis, and its use.

use parapod_schedule::Role;

use super::basis::{Chain, Coordinates, Link, Merge, Project};
use super::steps::Source;
use super::transition::Transition;
use crate::config::Config;
use crate::task::{Builder, Read};

/// Factors merged by one task: local ones are thin, merged ones as wide as the basis.
const LOCAL_FAN: usize = 8;
const MERGED_FAN: usize = 3;

#[derive(Clone, Default)]
pub struct Pool {
    basis: Option<Read>,
    /// For each subinterval.
    transitions: Vec<Option<Read>>,
}

impl Pool {
    /// Merges `factors` and the old basis into a new one, for the subintervals that are not finished.
    pub fn renew(
        &mut self,
        config: &Config,
        level: usize,
        label: &str,
        mut factors: Vec<Read>,
        stage: &mut Builder,
    ) {
        let (mut fan, mut depth) = (LOCAL_FAN, 0);
        while factors.len() > fan {
            let groups = factors.chunks(fan).enumerate().map(|(index, group)| {
                let merge = |merged| Merge {
                    level,
                    factors: group.to_vec(),
                    earlier: None,
                    is_last: false,
                    merged,
                };
                stage.make(
                    (&format!("{label}-merge{depth}-{index}"), None),
                    Role::Reduce,
                    "factor",
                    merge,
                )
            });
            (factors, fan, depth) = (groups.collect(), MERGED_FAN, depth + 1);
        }
        let merge =
            |merged| Merge { level, factors, earlier: self.basis.take(), is_last: true, merged };
        let basis = stage.make((label, None), Role::Reduce, "basis", merge);
        let project = |operators| Project { level, basis: basis.clone(), operators };
        let operators =
            stage.make((&format!("{label}-project"), None), Role::Reduce, "operators", project);
        let label = format!("{label}-transition");
        let transitions = (0..config.subintervals()).map(|n| {
            let (span, basis, operators) = (config.span(n), basis.clone(), operators.clone());
            let transition = |matrix| Transition { level, span, basis, operators, matrix };
            (n >= stage.iteration.max(1))
                .then(|| stage.make((&label, Some(n)), Role::Reduce, "matrix", transition))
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
        defects: &[Option<Read>],
        stage: &mut Builder,
    ) -> Vec<Source> {
        let mut sources = vec![Source::None; defects.len() + 1];
        let Some(basis) = &self.basis else { return sources };
        let link = |n: usize| {
            let (defect, transition) = defects[n].clone().zip(self.transitions[n].clone())?;
            let project =
                |coordinates| Coordinates { level, basis: basis.clone(), defect, coordinates };
            Some(Link {
                defect: stage.make((label, Some(n - 1)), Role::Coarse, "coordinates", project),
                transition,
            })
        };
        let links: Vec<Link> = (first..defects.len()).map_while(link).collect();
        let (count, label) = (links.len(), format!("{label}-chain"));
        let rows = stage.make((&label, None), Role::Coarse, "rows", |rows| Chain { links, rows });
        for (row, source) in sources[first + 1..].iter_mut().take(count).enumerate() {
            *source = Source::Chain { basis: basis.clone(), rows: rows.clone(), row };
        }
        sources
    }

    pub fn keep(&self) -> impl Iterator<Item = &Read> {
        self.basis.iter().chain(self.transitions.iter().flatten())
    }
}
