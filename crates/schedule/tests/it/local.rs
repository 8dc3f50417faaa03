use std::collections::HashMap;
use std::fs;
use std::io::Write;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::sleep;
use std::time::Duration;

use parapod_schedule::local::{self, Error, Finished, Folder, Limits};
use parapod_schedule::*;
use tempfile::tempdir;

use crate::toy::*;

/// No cache, so that every input is read from its file.
fn cores(cores: usize) -> Limits {
    Limits::new(cores, cores as u64, 0, 1)
}

fn run(
    dir: &Path,
    plan: Box<Script>,
    executor: &dyn Executor,
    limits: Limits,
) -> Result<Finished, Error> {
    local::run(Folder::open(dir)?, plan, executor, limits, &AtomicBool::new(false), &mut |_| {})
}

fn assert_complete(dir: &Path, plan: &Script, finished: &Finished) {
    let files = fs::read_dir(dir.join("objects")).unwrap();
    assert_eq!(
        sorted(files.map(|file| file.unwrap().file_name().into_string().unwrap())),
        plan.results()
    );
    let expected = plan.expected();
    assert!(finished.outcome().keys().all(|key| finished.objects().get(&expected[key]).is_ok()));
}

fn wait_for_cancel(control: &Control) -> Result<(), Failure> {
    while !control.cancel.load(SeqCst) {
        sleep(Duration::from_millis(1));
    }
    Err(Failure::Cancelled)
}

#[test]
fn any_number_of_cores_gives_the_same_result_within_its_limits() {
    for limits in [cores(1), cores(2), cores(7), Limits::new(6, 2500, 0, 1000)] {
        let (dir, plan) = (tempdir().unwrap(), Script::parareal(9, 3));
        let (busy, tasks) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let executor = Hooked(|_: &Task, threads, _: &Control| {
            let busy_now = busy.fetch_add(threads, SeqCst) + threads;
            let tasks_now = tasks.fetch_add(1, SeqCst) + 1;
            sleep(Duration::from_micros(200));
            busy.fetch_sub(threads, SeqCst);
            tasks.fetch_sub(1, SeqCst);
            let within = busy_now <= limits.cores && tasks_now <= limits.tasks;
            if within { Ok(()) } else { Err(Failure::BadInput("over the limit".into())) }
        });
        assert_complete(
            dir.path(),
            &plan,
            &run(dir.path(), plan.clone(), &executor, limits).unwrap(),
        );
    }
}

#[test]
fn memory_limits_the_tasks_and_the_cache() {
    let divide = |memory| {
        let limits = Limits::new(4, memory, 100, 50);
        (limits.tasks, limits.cache)
    };
    assert_eq!([10, 220, 1300].map(divide), [(1, 0), (2, 10), (4, 500)]);
}

fn threads_given(plan: Box<Script>, limits: Limits) -> HashMap<String, usize> {
    let dir = tempdir().unwrap();
    let finished = run(dir.path(), plan, &HASH, limits).unwrap();
    let history = finished.scheduler().history();
    history.iter().map(|entry| (entry.task.name.clone(), entry.record.threads)).collect()
}

#[test]
fn a_lone_task_gets_all_cores_but_not_one_that_a_sweep_releases() {
    let threads = threads_given(Script::parareal(12, 1), cores(4));
    assert_eq!((threads["warm"], threads["f1.0"]), (4, 1));

    let chain = Script::single([task("a", &[]), task("b", &["a"]), task("c", &["b"])], &[]);
    assert!(threads_given(chain, cores(4)).values().all(|&threads| threads == 4));

    let pair = || Script::single([task("a", &[]), task("b", &[])], &[]);
    assert_eq!(threads_given(pair(), cores(6))["a"], 3);
    assert_eq!(threads_given(pair(), Limits::new(6, 1, 0, 1))["a"], 6);
}

#[test]
fn a_stopped_run_resumes_despite_a_torn_journal_and_litter() {
    let (dir, plan) = (tempdir().unwrap(), Script::parareal(4, 3));
    let dir = dir.path();
    let stalling = Hooked(|task: &Task, _, control: &Control| {
        if task.name != "f2.1" {
            return Ok(());
        }
        control.steps_done.store(7, SeqCst);
        wait_for_cancel(control)
    });
    let stop = AtomicBool::new(false);
    let result = local::run(
        Folder::open(dir).unwrap(),
        plan.clone(),
        &stalling,
        cores(2),
        &stop,
        &mut |update| {
            stop.fetch_or(update.running.iter().any(|running| running.steps_done == 7), SeqCst);
        },
    );
    assert!(matches!(result, Err(Error::Stopped)));

    let recorded = Record::decode_all(&fs::read(dir.join("journal")).unwrap()).unwrap();
    fs::File::options()
        .append(true)
        .open(dir.join("journal"))
        .unwrap()
        .write_all(b"0123 1 {\"ta")
        .unwrap();
    for litter in ["orphan", ".partial-999"] {
        fs::write(dir.join("objects").join(litter), "x").unwrap();
    }
    let ran = Mutex::new(Vec::new());
    let noting = Hooked(|task: &Task, _, _: &Control| {
        ran.lock().unwrap().push(task.name.clone());
        Ok(())
    });
    let finished = run(dir, plan.clone(), &noting, cores(2)).unwrap();
    assert_complete(dir, &plan, &finished);
    assert_eq!(finished.resumed(), recorded.len());
    let second = std::mem::take(&mut *ran.lock().unwrap());
    assert!(recorded.iter().all(|record| !second.contains(&record.task)));

    drop(finished);
    run(dir, plan, &noting, cores(2)).unwrap();
    assert!(ran.lock().unwrap().is_empty());
}

#[test]
fn a_damaged_result_is_computed_again() {
    let (dir, plan) = (tempdir().unwrap(), Script::parareal(3, 2));
    run(dir.path(), plan.clone(), &HASH, cores(2)).unwrap();
    fs::write(dir.path().join("objects/f2.1"), "rubbish").unwrap();
    fs::remove_file(dir.path().join("objects/warm")).unwrap();
    assert_complete(dir.path(), &plan, &run(dir.path(), plan.clone(), &HASH, cores(2)).unwrap());
}

#[test]
fn a_result_is_mended_by_an_executor_that_never_gives_the_same_bits() {
    struct Restless(AtomicUsize);
    impl Executor for Restless {
        fn execute(
            &self,
            task: &Task,
            io: &mut dyn TaskIo,
            threads: usize,
            control: &Control,
        ) -> Result<(Vec<f64>, Seconds), Failure> {
            Processor(self.0.fetch_add(1, SeqCst) as u64).execute(task, io, threads, control)
        }
    }
    let (dir, plan) = (tempdir().unwrap(), Script::parareal(6, 3).deciding());
    let (objects, executor) = (dir.path().join("objects"), Restless(AtomicUsize::new(0)));
    run(dir.path(), plan.clone(), &executor, cores(4)).unwrap();
    for lost in ["f3.4", "warm", "series3"] {
        fs::remove_file(objects.join(lost)).unwrap();
        let finished = run(dir.path(), plan.clone(), &executor, cores(4)).unwrap();
        let expected = plan.assert_single_run(finished.scheduler());
        assert!(plan.results().iter().all(|key| finished.objects().get(&expected[key]).is_ok()));
        assert_eq!(fs::read_dir(&objects).unwrap().count(), plan.results().len());
    }
}

#[test]
fn dropped_speculation_is_cancelled() {
    let first = (stage([task("a", &[])], &["a"]), Some(stage([task("endless", &[])], &[])));
    let started = AtomicBool::new(false);
    let executor = Hooked(|task: &Task, _, control: &Control| {
        if task.name == "endless" {
            started.store(true, SeqCst);
            return wait_for_cancel(control);
        }
        while !started.load(SeqCst) {
            sleep(Duration::from_millis(1));
        }
        Ok(())
    });
    let (dir, plan) = (tempdir().unwrap(), Script::new([first], &["a"]));
    assert_complete(
        dir.path(),
        &plan,
        &run(dir.path(), plan.clone(), &executor, cores(2)).unwrap(),
    );
}

#[test]
fn a_folder_serves_one_run_at_a_time() {
    let dir = tempdir().unwrap();
    let finished = run(dir.path(), Script::parareal(1, 1), &HASH, cores(1)).unwrap();
    assert!(matches!(Folder::open(dir.path()), Err(Error::Locked(_))));
    drop(finished);
    Folder::open(dir.path()).unwrap().clear().unwrap();
    assert_eq!(run(dir.path(), Script::parareal(1, 1), &HASH, cores(1)).unwrap().resumed(), 0);
}

#[test]
fn a_journal_that_is_read_and_cleared_is_written_from_its_start() {
    let (dir, plan) = (tempdir().unwrap(), Script::parareal(2, 1));
    drop(run(dir.path(), plan.clone(), &HASH, cores(1)).unwrap());
    let mut folder = Folder::open(dir.path()).unwrap();
    let records = folder.contents().unwrap().0.len();
    folder.clear().unwrap();
    drop(local::run(folder, plan, &HASH, cores(1), &AtomicBool::new(false), &mut |_| {}).unwrap());
    let journal = fs::read(dir.path().join("journal")).unwrap();
    assert_eq!(
        (Record::decode_all(&journal).unwrap().len(), journal.contains(&0)),
        (records, false)
    );
}

#[test]
fn a_task_that_always_panics_ends_the_run() {
    let dir = tempdir().unwrap();
    let executor = Hooked(|_: &Task, _, _: &Control| panic!("no luck"));
    let error = run(dir.path(), Script::parareal(1, 1), &executor, cores(2)).err().unwrap();
    assert_eq!(error.to_string(), "task warm failed 3 times: it panicked: no luck");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_named_and_the_run_resumes() {
    let (dir, plan) = (tempdir().unwrap(), Script::parareal(3, 2));
    let folder = Folder::open(dir.path()).unwrap();
    std::os::unix::fs::symlink("/dev/full", dir.path().join("objects/.partial-9")).unwrap();
    let result =
        local::run(folder, plan.clone(), &HASH, cores(2), &AtomicBool::new(false), &mut |_| {});
    assert!(matches!(result, Err(Error::Storage(cause)) if cause.ends_with("the disk is full")));
    let finished = run(dir.path(), plan.clone(), &HASH, cores(2)).unwrap();
    assert!(finished.resumed() > 0);
    assert_complete(dir.path(), &plan, &finished);
}
