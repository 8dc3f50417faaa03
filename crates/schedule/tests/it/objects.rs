use std::sync::Arc;

use parapod_schedule::*;

use crate::toy::*;

#[test]
fn the_cache_drops_the_least_recently_used() {
    let object = Arc::new(vector(vec![0.0; 10]));
    let cache = Arc::new(Cache::new(2 * object.encoded_len() + 1));
    let [writer, reader, stranger] = ["job", "job", "other"]
        .map(|job| Cached::shared(MemoryObjects::default(), cache.clone(), job));
    let [a, b] = ["a", "b"].map(|key| writer.put(key, object.clone()).unwrap());
    writer.get(&a).unwrap();
    let c = writer.put("c", object.clone()).unwrap();
    let large = writer.put("large", Arc::new(vector(vec![0.0; 100]))).unwrap();

    // The reader has nothing behind the cache.
    assert_eq!(
        [&a, &b, &c, &large].map(|stored| reader.get(stored).is_ok()),
        [true, false, true, false]
    );
    assert!(writer.get(&large).is_ok());
    assert!(stranger.get(&a).is_err());
    assert!(reader.get(&Stored { digest: !a.digest, ..a.clone() }).is_err());
    writer.delete("a").unwrap();
    assert!(writer.get(&a).is_err());
    assert_eq!(cache.bytes(), object.encoded_len());
}

struct Body(fn(&mut dyn TaskIo) -> Result<(), Failure>);

impl Executor for Body {
    fn execute(
        &self,
        _: &Task,
        io: &mut dyn TaskIo,
        _: usize,
        _: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        self.0(io).map(|()| Default::default())
    }
}

/// Runs a task whose one input does not exist.
fn run(body: Body) -> Result<Done, Failure> {
    let inputs = vec![Object::default().stored("gone")];
    let assignment = Assignment { task: task("a", &["gone"]), inputs, attempt: 1, copy: 0 };
    run_task(&body, &assignment, &MemoryObjects::default(), 1, &Control::default())
}

#[test]
fn inputs_are_read_only_when_asked_for() {
    let done = run(Body(|io| io.output(0, Object::default()))).unwrap();
    assert_eq!(done.outputs, [Object::default().stored("a")]);
    let result = run(Body(|io| io.input(0).map(drop)));
    assert!(matches!(result, Err(Failure::Damaged { key, .. }) if key == "gone"));
}

#[test]
fn a_faulty_task_fails_with_its_cause() {
    let cause = |body| match run(body) {
        Err(Failure::Failed(cause)) => cause,
        other => panic!("{other:?}"),
    };
    assert_eq!(cause(Body(|_| panic!("no {}", "luck"))), "it panicked: no luck");
    assert_eq!(cause(Body(|_| Ok(()))), "it did not write its output a");
    let ragged = Body(|io| {
        io.output(
            0,
            Object { arrays: vec![Array { rows: 2, cols: 2, data: Data::F32(vec![0.0]) }] },
        )
    });
    assert_eq!(cause(ragged), "an array of a does not fill its shape");
}
