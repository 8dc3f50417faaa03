//! `--accuracy`: the errors of the time step and of the mesh.
//!
//! A job's *companions* are the same problem with other steps or on other meshes. Each is a job of its
//! own, with the method that `auto` picks for it. Their plans follow the job's, and each is compared
//! with its neighbour, the solve that is one halving nearer to the job.
//!
//! | module | holds |
//! | --- | --- |
//! | `study` | which companions a job gets, and their problems |
//! | `envelope` | a companion's tasks among those of the job |
//! | `compare` | the tasks that measure two solves against each other |
//! | `plan` | the stages |
//! | `ladder`, `estimate` | from the differences to errors, and to words |

mod compare;
mod envelope;
mod estimate;
mod ladder;
mod plan;
mod study;

use parapod_schedule::{Control, Executor, Failure, Plan, Seconds, Task, TaskIo};

pub(crate) use self::estimate::estimate;
pub use self::study::Room;
use crate::job::Job;

impl Job {
    /// A plan that has handed out nothing yet.
    pub fn plan(&self) -> Box<dyn Plan> {
        if self.companions.is_empty() { self.own_plan() } else { plan::with_companions(self) }
    }

    /// The solves follow each other, so a process holds the systems of only one.
    fn release_all_but(&self, busy: &Self) {
        let others = self.members().filter(|other| !std::ptr::eq(*other, busy));
        others.for_each(|other| other.tasks.release());
    }
}

impl Executor for Job {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        threads: usize,
        control: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        let Some((index, inner)) = envelope::open(task) else {
            self.release_all_but(self);
            return self.executor()?.execute(task, io, threads, control);
        };
        let companion = self.companions.get(index);
        let companion =
            companion.ok_or_else(|| Failure::Failed("the job has no such companion".into()))?;
        self.release_all_but(companion);
        envelope::contain(task, io, |io| match compare::Comparison::parse(&inner.operation) {
            Some(comparison) => parapod_parareal::on_threads(threads, || {
                let pair = [self.neighbour(index), companion];
                Ok((comparison.compute(pair, io)?, Seconds::default()))
            }),
            None => companion.tasks.execute(&inner, io, threads, control),
        })
    }
}
