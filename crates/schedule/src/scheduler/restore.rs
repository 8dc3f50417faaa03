//! Starting a job, or carrying it on from its records.

use std::collections::HashSet;

use super::effect::Effect;
use super::graph::Spare;
use super::state::Scheduler;
use crate::{Key, Plan, Record};

impl Scheduler {
    /// Starts a job.
    pub fn new(plan: Box<dyn Plan>) -> Self {
        Self::restore(plan, [])
    }

    /// Carries on a job from its records, in the order they were made. A record counts only for
    /// the very task that left it, with the same operation and the same bits in its inputs, and of
    /// several such the last counts. Follow it with [`reconcile`](Self::reconcile).
    pub fn restore(plan: Box<dyn Plan>, records: impl IntoIterator<Item = Record>) -> Self {
        let records: Vec<Record> = plan.given().into_iter().chain(records).collect();
        let clock = records.iter().map(|record| record.finished).fold(0.0, f64::max);
        let (marked, bare): (Vec<_>, _) =
            records.into_iter().partition(|record| record.fingerprint.is_some());
        let records = with_fingerprints(&*plan, bare).into_iter().chain(marked);
        Scheduler { origin: clock, clock, ..Self::replay(plan, records) }
    }

    /// Takes every object to be stored as the last record that names it says.
    fn replay(plan: Box<dyn Plan>, records: impl Iterator<Item = Record>) -> Self {
        let mut scheduler = Self::unstarted(plan);
        for record in records {
            for stored in &record.outputs {
                let spare = Spare { digest: stored.digest, since: 0 };
                scheduler.graph.spares.insert(stored.name().into_owned(), spare);
            }
            scheduler.ledger.add(record);
        }
        scheduler.advance();
        scheduler.graph.effects.clear();
        scheduler
    }

    /// Compares the job with a listing of its objects, made while none of its tasks ran. Orphans
    /// are deleted, and missing objects are computed again if and when they are needed.
    pub fn reconcile(&mut self, listed: &[Key]) {
        let found: HashSet<&Key> = listed.iter().collect();
        self.graph.spares.retain(|key, _| found.contains(key));
        for slot in 0..self.graph.slots.len() {
            if self.graph.slots[slot].present.is_some() && !found.contains(&self.graph.name(slot)) {
                self.graph.lose(slot);
            }
        }
        self.demand_outcome();
        let orphans = listed.iter().filter(|key| !self.is_live(key)).cloned().map(Effect::Delete);
        let orphans: Vec<Effect> = orphans.collect();
        self.graph.effects.extend(orphans);
    }
}

/// Finds the tasks that left records without a fingerprint. Whoever wrote those never superseded
/// one, so they are the tasks that the plan hands out when it is replayed on them alone.
fn with_fingerprints(plan: &dyn Plan, records: Vec<Record>) -> Vec<Record> {
    if records.is_empty() {
        return records;
    }
    let replayed = Scheduler::replay(plan.restarted(), records.into_iter());
    replayed.graph.nodes.into_iter().filter_map(|node| node.record).collect()
}
