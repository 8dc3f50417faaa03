//! Several operations as one task, which keeps what passes between them in memory.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use parapod_schedule::{Failure, Key, Object, Role, Seconds, Task, TaskIo};

use super::summary::Numbers;

pub const KIND: &str = "batch";

/// The task that runs `parts` in order, and stores those of their outputs that `is_wanted`. It has the name
/// and the pass of `like`. Its summary holds that of each part, as a list.
pub fn batch(parts: &[&Task], like: &Task, is_wanted: impl Fn(&Key) -> bool) -> Task {
    let written = || parts.iter().flat_map(|part| &part.outputs);
    let mut known: HashSet<&Key> = written().collect();
    let inputs = parts.iter().flat_map(|part| &part.inputs).filter(|key| known.insert(key));
    let has = |role: &Role| parts.iter().any(|part| part.role == *role);
    let listed: Vec<_> = parts.iter().map(|it| (&it.operation, &it.inputs, &it.outputs)).collect();
    Task {
        operation: format!("{KIND} {}", serde_json::json!(listed)),
        inputs: inputs.cloned().collect(),
        outputs: written().filter(|key| is_wanted(key)).cloned().collect(),
        role: [Role::Fine, Role::Reduce].into_iter().find(has).unwrap_or(like.role),
        ..like.clone()
    }
}

/// The operation, the inputs and the outputs of a part.
pub type Part = (String, Vec<Key>, Vec<Key>);

/// The objects of one part.
struct Overlay<'a> {
    whole: &'a Task,
    io: &'a mut dyn TaskIo,
    part: &'a Task,
    later: &'a [Part],
    held: &'a mut HashMap<Key, Arc<Object>>,
}

fn is_read(key: &Key, parts: &[Part]) -> bool {
    parts.iter().any(|(_, inputs, _)| inputs.contains(key))
}

impl TaskIo for Overlay<'_> {
    fn input(&mut self, index: usize) -> Result<Arc<Object>, Failure> {
        let key = &self.part.inputs[index];
        match (self.held.get(key), self.whole.inputs.iter().position(|input| input == key)) {
            (Some(object), _) => Ok(object.clone()),
            (None, Some(place)) => self.io.input(place),
            (None, None) => Err(Failure::Failed(format!("no part of it wrote {key}"))),
        }
    }

    fn output(&mut self, index: usize, object: Object) -> Result<(), Failure> {
        let key = &self.part.outputs[index];
        if is_read(key, self.later) {
            self.held.insert(key.clone(), Arc::new(object.clone()));
        }
        let place = self.whole.outputs.iter().position(|output| output == key);
        place.map_or(Ok(()), |place| self.io.output(place, object))
    }
}

/// Computes the task `whole`, each of its `parts` by `execute`.
pub fn run(
    whole: &Task,
    parts: &[Part],
    io: &mut dyn TaskIo,
    execute: impl Fn(&Task, &mut dyn TaskIo) -> Result<(Vec<f64>, Seconds), Failure>,
) -> Result<(Vec<f64>, Seconds), Failure> {
    let (mut summaries, mut total, mut held) = (Vec::new(), Seconds::default(), HashMap::new());
    for (index, (operation, inputs, outputs)) in parts.iter().cloned().enumerate() {
        let (name, later) = (whole.name.clone(), &parts[index + 1..]);
        let part = &Task { name, operation, inputs, outputs, ..*whole };
        let (summary, seconds) =
            execute(part, &mut Overlay { whole, io, part, later, held: &mut held })?;
        held.retain(|key, _| is_read(key, later));
        summary.put(&mut summaries);
        total += seconds;
    }
    Ok((summaries, total))
}
