//! Whether the work in a folder is that of the solver at hand. A problem knows its stepper only by name.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parapod_engine::Job;
use parapod_parareal::{Propagator, Request, Solver, largest, ratio};
use parapod_schedule::local::{self, Folder};
use parapod_schedule::{Data, Role, Scheduler};

use crate::{Error, ErrorKind};

/// Solves the first subinterval again, and refuses the folder `dir` if that ends elsewhere than it did.
pub(crate) fn confirm(
    job: &Job,
    solver: &dyn Solver,
    (folder, dir): (&Folder, &Path),
    stop: &AtomicBool,
) -> Result<(), Error> {
    let scheduler =
        Scheduler::restore(job.plan(), folder.contents().map_err(Error::from_runner)?.0);
    let history = scheduler.history();
    let solves = history.iter().filter(|it| matches!(it.task.role, Role::Fine | Role::Reference));
    let mut first = solves.filter(|entry| entry.task.subinterval == Some(0));
    let stored = first.find_map(|entry| folder.object(entry.record.outputs.first()?).ok());
    let earlier = stored.as_ref().and_then(|object| object.arrays.first()).map(|it| &it.data);
    let (Some(Data::F64(earlier)), Some(stepper)) = (earlier, job.problem().stepper()) else {
        return Ok(());
    };
    let (mut state, end) = (stepper.initial.to_vec(), job.problem().time.time(job.boundaries()[1]));
    solver.advance(Request::new(Propagator::Fine, [0.0, end], stop), &mut state).map_err(
        |why| match stop.load(Relaxed) {
            true => Error::from_runner(local::Error::Stopped),
            false => Error::new(ErrorKind::Other, why),
        },
    )?;
    let apart = largest(state.iter().zip(earlier).map(|(now, earlier)| (now - earlier).abs()));
    let apart = ratio(apart, largest(earlier.iter().map(|value| value.abs())));
    // Every subinterval would add as much.
    if apart <= job.config().tolerance / job.config().subintervals() as f64 {
        return Ok(());
    }
    let message = format!(
        "{} holds the results of another stepper `{}`: its state at t = {end} differs by {apart:.1e} of \
         its size; choose another folder with --out, or pass --overwrite to replace it",
        dir.display(),
        stepper.name
    );
    Err(Error::new(ErrorKind::BadInput, message))
}
