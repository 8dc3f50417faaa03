//! The job's own stages, then those of each companion and its comparison.

use parapod_schedule::{
    Companion, Key, Next, Outcome, Place, Plan, Record, Role, Stage, Status, Task, Verdict,
};

use super::compare::Comparison;
use super::envelope::{self, Envelope};
use crate::job::Job;

/// A companion, before anything is known of it.
#[derive(Clone)]
struct Member {
    envelope: Envelope,
    /// Its steps in one of the job's.
    factor: usize,
    /// Whether its neighbour is the companion before it.
    is_second: bool,
}

/// What is compared of a solve.
#[derive(Clone, Default)]
struct Solved {
    states: Vec<Key>,
    series: Option<Key>,
}

#[derive(Clone, Copy)]
enum Phase {
    Own,
    Solving(usize),
    Comparing(usize),
}

struct Accompanied {
    own: Box<dyn Plan>,
    companions: Vec<(Member, Box<dyn Plan>)>,
    /// The job's steps at which states are compared, and their times.
    marks: Vec<(usize, f64)>,
    phase: Phase,
    /// The job's own, once it has ended.
    outcome: Option<Outcome>,
    status: Status,
    /// The latest companion's, if it was solved.
    latest: Option<Solved>,
    neighbour: Solved,
}

pub(super) fn with_companions(job: &Job) -> Box<dyn Plan> {
    let (time, chosen) =
        (job.problem().time, job.study().into_iter().flat_map(|it| &it.companions));
    let members = chosen.zip(&job.companions).enumerate();
    let members = members.map(|(index, ((variant, resolved), companion))| {
        let envelope = Envelope::new(index, *variant, resolved);
        let factor = companion.problem().time.steps / time.steps;
        (Member { envelope, factor, is_second: variant.is_second() }, companion.own_plan())
    });
    let marks = job.compared_steps().map(|step| (step, time.time(step))).collect();
    Accompanied::boxed(job.own_plan(), members.collect(), marks)
}

impl Accompanied {
    fn boxed(
        own: Box<dyn Plan>,
        companions: Vec<(Member, Box<dyn Plan>)>,
        marks: Vec<(usize, f64)>,
    ) -> Box<dyn Plan> {
        let (outcome, status, latest, neighbour) = Default::default();
        let phase = Phase::Own;
        Box::new(Self { own, companions, marks, phase, outcome, status, latest, neighbour })
    }

    /// An outcome has the state at each mark among its states or its fields.
    fn solved(&self, outcome: &Outcome, factor: usize, rename: impl Fn(&str) -> Key) -> Solved {
        let find = |&(mark, _): &(usize, f64)| {
            [&outcome.states, &outcome.fields].into_iter().find_map(|all| {
                let at = all.binary_search_by_key(&(mark * factor), |state| state.0).ok()?;
                Some(rename(&all[at].1))
            })
        };
        let series = outcome.series.last().map(|key| rename(key));
        Solved { states: self.marks.iter().filter_map(find).collect(), series }
    }

    /// Also keeps the job's results, and what a comparison will read.
    fn hand_out(&mut self, phase: Phase, mut stage: Stage) -> Next {
        let compared = self.latest.iter().chain([&self.neighbour]);
        let compared = compared.flat_map(|solved| solved.states.iter().chain(&solved.series));
        stage.keep.extend(self.outcome.iter().flat_map(Outcome::keys).chain(compared).cloned());
        self.phase = phase;
        Next::Stage(stage)
    }

    /// Starts the companion after those that are done with, or ends the job.
    fn next(&mut self, outcome: Outcome) -> Next {
        let (index, latest) = (self.status.companions.len(), self.latest.take());
        let Some((member, _)) = self.companions.get(index) else { return Next::Finished(outcome) };
        let neighbour =
            if member.is_second { latest } else { Some(self.solved(&outcome, 1, str::to_owned)) };
        self.outcome = Some(outcome);
        let Some(neighbour) = neighbour else { return self.give_up("was left out".into()) };
        self.neighbour = neighbour;
        self.solve(index, &[])
    }

    fn conclude(&mut self, companion: Companion) -> Next {
        self.status.companions.push(companion);
        let outcome = self.outcome.take().expect("companions follow the job's own outcome");
        self.next(outcome)
    }

    fn give_up(&mut self, trouble: String) -> Next {
        self.latest = None;
        self.conclude(Companion { trouble: Some(trouble), ..Companion::default() })
    }

    fn solve(&mut self, index: usize, records: &[Record]) -> Next {
        let (member, plan) = &mut self.companions[index];
        match plan.advance(&records.iter().collect::<Vec<_>>()) {
            Next::Stage(stage) => {
                let stage = member.envelope.stage(stage);
                self.hand_out(Phase::Solving(index), stage)
            }
            Next::Finished(outcome) if outcome.verdict == Verdict::Converged => {
                self.compare(index, &outcome)
            }
            Next::Finished(outcome) => {
                self.give_up(format!("failed ({})", outcome.message.trim_end_matches('.')))
            }
        }
    }

    /// The comparison of the series is the last task.
    fn compare(&mut self, index: usize, outcome: &Outcome) -> Next {
        let Member { envelope, factor, .. } = &self.companions[index].0;
        let solved = self.solved(outcome, *factor, |key| envelope.key(key));
        let task = |name: String, comparison: Comparison, [theirs, ours]: [&[Key]; 2]| {
            envelope.task(Task {
                name,
                operation: comparison.operation(),
                inputs: theirs.iter().zip(ours).flat_map(|(a, b)| [a, b]).cloned().collect(),
                outputs: Vec::new(),
                place: Place::Worker,
                role: Role::Accuracy,
                iteration: 0,
                subinterval: None,
            })
        };
        let groups = self.marks.chunks(Comparison::STATES).zip((0..).step_by(Comparison::STATES));
        let states = groups.map(|(marks, first)| {
            let times = Comparison::States(marks.iter().map(|mark| mark.1).collect());
            let keys = [&self.neighbour, &solved].map(|it| &it.states[first..][..marks.len()]);
            task(format!("difference{first}"), times, keys)
        });
        let series = solved.series.is_some().then(|| {
            let keys = [&self.neighbour, &solved].map(|it| it.series.as_slice());
            task("difference-series".into(), Comparison::Series, keys)
        });
        let tasks = states.chain(series).collect();
        self.latest = Some(solved);
        self.hand_out(Phase::Comparing(index), Stage { tasks, keep: Vec::new() })
    }

    fn compared(&mut self, index: usize, mut records: Vec<Record>) -> Next {
        let series = records.pop_if(|_| self.neighbour.series.is_some());
        let last = self.companions[index].1.status().iterations.last();
        self.conclude(Companion {
            trouble: None,
            estimate: last.map_or(0.0, |pass| pass.estimate),
            states: records.into_iter().flat_map(|record| record.summary).collect(),
            series: series.map(|record| record.summary).unwrap_or_default(),
        })
    }
}

impl Plan for Accompanied {
    fn advance(&mut self, records: &[&Record]) -> Next {
        let (Phase::Solving(index) | Phase::Comparing(index)) = self.phase else {
            return match self.own.advance(records) {
                Next::Finished(outcome) if outcome.verdict == Verdict::Converged => {
                    (self.status, self.phase) = (self.own.status().clone(), Phase::Solving(0));
                    self.next(outcome)
                }
                other => other,
            };
        };
        match (envelope::records(records), self.phase) {
            (Err(cause), _) => self.give_up(format!("failed ({cause})")),
            (Ok(records), Phase::Solving(_)) => self.solve(index, &records),
            (Ok(records), _) => self.compared(index, records),
        }
    }

    fn lookahead(&self) -> Option<Stage> {
        match self.phase {
            Phase::Own => self.own.lookahead(),
            Phase::Solving(index) => {
                let (member, plan) = &self.companions[index];
                plan.lookahead().map(|stage| member.envelope.stage(stage))
            }
            Phase::Comparing(_) => None,
        }
    }

    fn given(&self) -> Vec<Record> {
        self.own.given()
    }

    fn status(&self) -> &Status {
        if matches!(self.phase, Phase::Own) { self.own.status() } else { &self.status }
    }

    fn restarted(&self) -> Box<dyn Plan> {
        let companions =
            self.companions.iter().map(|(member, plan)| (member.clone(), plan.restarted()));
        Self::boxed(self.own.restarted(), companions.collect(), self.marks.clone())
    }
}
