//! The event simulation behind a projection.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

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

    // Process 0 is the coordinator. The lowest idle worker goes first, as it is likeliest set up.
    let processes = 1 + workers.min(steps.len());
    let mut idle: [Queue<usize>; 2] = Default::default();
    idle[Place::Coordinator as usize].push(Reverse(0));
    idle[Place::Worker as usize].extend((1..processes).map(Reverse));
    let mut set_up = vec![false; processes];
    let mut cached = HashSet::new();

    // Times are not negative, so their bits sort as they do.
    let mut ends: Queue<(u64, usize, usize)> = Queue::new();
    let mut turns = vec![Turn::default(); steps.len()];
    let (mut now, mut last, mut opened) = (0.0, None, 0);
    let mut released = Vec::new();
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
                && let Some(Reverse(process)) = idle.pop()
            {
                let step = &steps[id];
                let moved = step.inputs.iter().chain(&step.outputs);
                let moved = moved.filter(|&&object| cached.insert((process, object)));
                let bytes: u64 = moved.map(|&object| run.bytes[object]).sum();
                let transfer = bytes as f64 / run.network.bandwidth;
                let first = step.needs_setup && !std::mem::replace(&mut set_up[process], true);
                let setup = if first { run.setup } else { 0.0 };
                let seconds = Seconds { setup, transfer, ..step.phases };
                let overhead = step.overhead + run.network.latency;
                turns[id] = Turn { seconds, overhead, after: last };
                ends.push(Reverse((f64::to_bits(now + seconds.total() + overhead), id, process)));
            }
        }
        let Some(Reverse((end, id, process))) = ends.pop() else { break };
        (now, last) = (f64::from_bits(end), Some(id));
        idle[steps[id].place as usize].push(Reverse(process));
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
