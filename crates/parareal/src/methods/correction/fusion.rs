//! Few tasks for many operations.
//!
//! The course plans *waves*, each of one operation for every subinterval. Only a merge or a chain needs all
//! subintervals at once, so the waves between two of those form a *round* with one task for each subinterval,
//! or on a coarse mesh for several. A solve starts from the correction that the task to its left makes. Its
//! own task makes that again, which costs less than waiting for it.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Range;

use parapod_schedule::{Key, Task};

use crate::task::{Builder, Read, Seat, batch};

/// The tasks that a subinterval gets on the coarser meshes in one stage. With two on the full mesh, and its
/// share of merges and chains, it stays within eight.
const MOST_TASKS: f64 = 5.0;

/// Where a wave begins among the tasks of a stage.
#[derive(Clone, Copy)]
pub struct Wave {
    pub first: usize,
    pub level: usize,
    /// Whether it takes time steps. A round has one such wave at most.
    pub is_solve: bool,
}

struct Round {
    tasks: Range<usize>,
    /// The finest mesh that it touches; `None` for a task that stays as it is.
    level: Option<usize>,
    /// Its wave of solves.
    solves: Option<usize>,
}

fn rounds(tasks: &[Task], waves: &[Wave]) -> Vec<Round> {
    let mut rounds: Vec<Round> = Vec::new();
    for (index, task) in tasks.iter().enumerate() {
        let wave = waves.partition_point(|wave| wave.first <= index).checked_sub(1);
        let wave = wave.filter(|_| task.subinterval.is_some());
        let (level, solves) =
            (wave.map(|it| waves[it].level), wave.filter(|&it| waves[it].is_solve));
        match rounds.last_mut() {
            Some(last)
                if last.level.and(level).is_some()
                    && last.solves.zip(solves).is_none_or(|(a, b)| a == b) =>
            {
                (last.tasks.end, last.level) = (index + 1, last.level.min(level));
                last.solves = last.solves.or(solves);
            }
            _ => rounds.push(Round { tasks: index..index + 1, level, solves }),
        }
    }
    rounds
}

/// The subintervals in a task, for each mesh. While the tasks are too many, those are doubled that delay a
/// pass the least.
fn widths(rounds: &[Round]) -> Vec<usize> {
    let levels = rounds.iter().filter_map(|round| round.level).max().map_or(0, |level| level + 1);
    let count = |level| rounds.iter().filter(|round| round.level == Some(level)).count() as f64;
    let counts: Vec<f64> = (0..levels).map(count).collect();
    let mut widths: Vec<usize> = (0..levels).map(|level| 1 << level.saturating_sub(1)).collect();
    while (1..levels).map(|level| counts[level] / widths[level] as f64).sum::<f64>() > MOST_TASKS {
        // The delay over the tasks that are saved, if each mesh costs a quarter of the one above.
        let price = |level: usize| (widths[level] as f64).powi(2) / 4f64.powi(level as i32);
        let cheapest = (1..levels).min_by(|&a, &b| price(a).total_cmp(&price(b))).unwrap_or(0);
        widths[cheapest] *= 2;
    }
    widths
}

/// Operations that become one task.
struct Group {
    own: Vec<usize>,
    /// Those, and the ones that it repeats.
    parts: BTreeSet<usize>,
    is_batch: bool,
}

fn groups(tasks: &[Task], round: &Round, width: usize) -> Vec<Group> {
    let writes = |index: usize| tasks[index].outputs.iter().map(move |key| (key, index));
    let writers: HashMap<&Key, usize> = round.tasks.clone().flat_map(writes).collect();
    let mut owned = BTreeMap::<usize, Vec<usize>>::new();
    for index in round.tasks.clone() {
        owned.entry(tasks[index].subinterval.unwrap_or(0) / width).or_default().push(index);
    }
    let group = |own: Vec<usize>| {
        let (mut parts, mut open) = (BTreeSet::new(), own.clone());
        while let Some(index) = open.pop() {
            if parts.insert(index) {
                open.extend(tasks[index].inputs.iter().filter_map(|key| writers.get(key)));
            }
        }
        Group { own, parts, is_batch: round.level.is_some() }
    };
    owned.into_values().map(group).collect()
}

/// Joins the tasks of the `waves`, and says where each task of the stage went. Of what they write, only
/// that is stored which another task reads or which is in `keep`.
pub fn fuse(stage: &mut Builder, waves: &[Wave], keep: &[Read]) -> Vec<Seat> {
    let tasks = std::mem::take(&mut stage.tasks);
    let rounds = rounds(&tasks, waves);
    let widths = widths(&rounds);
    let of_round =
        |round: &Round| groups(&tasks, round, round.level.map_or(1, |level| widths[level]));
    let groups: Vec<Group> = rounds.iter().flat_map(of_round).collect();

    let mut wanted: HashSet<&Key> = keep.iter().map(|object| &object.key).collect();
    for Group { parts, .. } in &groups {
        let inside: HashSet<&Key> = parts.iter().flat_map(|&part| &tasks[part].outputs).collect();
        let inputs = parts.iter().flat_map(|&part| &tasks[part].inputs);
        wanted.extend(inputs.filter(|key| !inside.contains(key)));
    }
    let mut seats = vec![Seat::default(); tasks.len()];
    for (task, Group { own, parts, is_batch }) in groups.iter().enumerate() {
        for &index in own {
            seats[index] = Seat { task, part: is_batch.then(|| parts.range(..index).count()) };
        }
        let parts: Vec<&Task> = parts.iter().map(|&part| &tasks[part]).collect();
        let is_own = |key: &Key| own.iter().any(|&index| tasks[index].outputs.contains(key));
        stage.tasks.push(match is_batch {
            true => batch(&parts, &tasks[own[0]], |key| wanted.contains(key) && is_own(key)),
            false => parts[0].clone(),
        });
    }
    seats
}
