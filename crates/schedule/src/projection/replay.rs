//! The event simulation behind a projection.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashSet};

use super::{Point, Projection};
use crate::{Place, Seconds};

type Queue<T> = BinaryHeap<Reverse<T>>;

/// A task's turn on a process.
#[derive(Clone, Copy, Default)]
struct Turn {
    seconds: Seconds,
    overhead: f64,
    /// The task whose end let it start.
    after: Option<usize>,
}

pub(super) fn replay(run: &Projection, workers: usize) -> Point {
    let steps = &run.steps;
    let stages = steps.iter().map(|step| step.stage).max().unwrap_or(0) + 1;
    let mut unfinished = vec![0; stages];
    let mut offered = vec![Vec::new(); stages];
    for (id, step) in steps.iter().enumerate() {
        unfinished[step.stage] += 1;
        offered[step.offered].push(id);
    }
    // A task waits for each of its inputs, and for the stage that offers it.
    let mut waits: Vec<usize> = steps.iter().map(|step| step.inputs.len() + 1).collect();
    let mut ready: [Queue<usize>; 2] = Default::default();

    // Process 0 is the coordinator.
    let processes = 1 + workers.min(steps.len());
    let mut idle: [BTreeSet<usize>; 2] = Default::default();
    idle[Place::Coordinator as usize].insert(0);
    idle[Place::Worker as usize].extend(1..processes);
    let mut writers = vec![0; run.bytes.len()];
    let mut set_up = vec![false; processes];
    let mut cached = HashSet::new();

    // Times are not negative, so their bits sort as they do.
    let mut ends: Queue<(u64, usize, usize)> = Queue::new();
    let mut turns = vec![Turn::default(); steps.len()];
    let (mut now, mut last, mut opened) = (0.0, None, 0);
    let mut released = Vec::new();
    // When the coordinator has handed out all that it was asked to.
    let mut handed_out = 0.0_f64;
    loop {
        while opened < stages && (opened == 0 || unfinished[opened - 1] == 0) {
            released.append(&mut offered[opened]);
            opened += 1;
        }
        for id in released.drain(..) {
            waits[id] -= 1;
            if waits[id] == 0 {
                ready[steps[id].place as usize].push(Reverse(id));
            }
        }
        for (ready, idle) in ready.iter_mut().zip(&mut idle) {
            while !idle.is_empty()
                && let Some(Reverse(id)) = ready.pop()
                && let Some(process) = choose(run, id, &writers, idle)
            {
                let step = &steps[id];
                idle.remove(&process);
                step.outputs.iter().for_each(|&object| writers[object] = process);
                let mut moving = |objects: &[usize]| {
                    let moved = objects.iter().filter(|&&object| cached.insert((process, object)));
                    run.network.transfer(moved.map(|&object| run.bytes[object]))
                };
                let transfer = moving(&step.inputs) + moving(&step.outputs);
                let first = step.needs_setup && !std::mem::replace(&mut set_up[process], true);
                let setup = if first { run.setup } else { 0.0 };
                let seconds = Seconds { setup, transfer, ..step.phases };
                handed_out = handed_out.max(now) + run.network.dispatch;
                // The records of a cluster have the call in their overhead already.
                let call = if step.place == Place::Worker { run.network.latency } else { 0.0 };
                let overhead = handed_out - now + step.overhead.max(call);
                turns[id] = Turn { seconds, overhead, after: last };
                ends.push(Reverse((f64::to_bits(now + seconds.total() + overhead), id, process)));
            }
        }
        let Some(Reverse((end, id, process))) = ends.pop() else { break };
        (now, last) = (f64::from_bits(end), Some(id));
        idle[steps[id].place as usize].insert(process);
        unfinished[steps[id].stage] -= 1;
        released.extend(&steps[id].readers);
    }

    let (mut critical_path, mut overhead) = (Seconds::default(), 0.0);
    for id in std::iter::successors(last, |&id| turns[id].after) {
        critical_path += turns[id].seconds;
        overhead += turns[id].overhead;
    }
    Point { workers, seconds: now, speedup: run.baseline.seconds / now, critical_path, overhead }
}

/// The idle process that wrote the most bytes of a task's inputs, as in a cluster. Failing that it
/// is the lowest, which is the likeliest to be set up.
fn choose(run: &Projection, id: usize, writers: &[usize], idle: &BTreeSet<usize>) -> Option<usize> {
    let mut held = BTreeMap::from([(*idle.first()?, 0)]);
    for &object in run.steps[id].inputs.iter().filter(|&&object| idle.contains(&writers[object])) {
        *held.entry(writers[object]).or_default() += run.bytes[object];
    }
    held.into_iter().min_by_key(|&(_, bytes)| Reverse(bytes)).map(|(process, _)| process)
}
