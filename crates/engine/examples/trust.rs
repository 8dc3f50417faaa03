//! Holds every method's verdicts against the sequential solve, on random problems.
//!
//! `trust [COUNT] [FIRST SEED]` prints a table for 2,000 problems by default, and fails if a verdict
//! was false. `trust show SEED` prints one problem.

#[path = "../tests/it/trust/draw.rs"]
mod draw;
#[path = "../tests/it/trust/trial.rs"]
mod trial;

use std::error::Error;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parapod_parareal::METHODS;
use parapod_schedule::Assurance;

use crate::trial::Trial;

/// A problem that takes longer is named.
const SLOW: Duration = Duration::from_secs(20);

fn row(name: &str, trials: &[&Trial]) {
    let converged: Vec<_> = trials.iter().filter(|trial| trial.converged).collect();
    let share = |count: usize| format!("{:.1}%", 100.0 * count as f64 / trials.len() as f64);
    let by = |assurance| {
        share(converged.iter().filter(|trial| trial.assurance == Some(assurance)).count())
    };
    let mut spare: Vec<usize> = converged.iter().map(|trial| trial.spare_passes).collect();
    spare.sort_unstable();
    let Some(most) = spare.last() else { return };
    println!(
        "| {name} | {} | {} | {} | {} | {} | {} | {:.2} | {} | {most} |",
        trials.len(),
        trials.iter().filter(|trial| trial.fault.is_some()).count(),
        share(converged.len()),
        by(Assurance::Bound),
        by(Assurance::Safeguard),
        by(Assurance::Sequential),
        spare.iter().sum::<usize>() as f64 / spare.len() as f64,
        spare[spare.len() * 95 / 100],
    );
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let number =
        |at: usize, default: u64| arguments.get(at).map_or(Ok(default), |text| text.parse());
    if arguments.first().is_some_and(|word| word == "show") {
        print!("{}", draw::draw(number(1, 0)?).text);
        return Ok(());
    }
    let (count, first) = (number(0, 2000)?, number(1, 0)?);
    let (next, all) = (AtomicU64::new(first), Mutex::new(Vec::new()));
    let work = || {
        while let Some(seed) =
            Some(next.fetch_add(1, Ordering::Relaxed)).filter(|seed| seed - first < count)
        {
            let started = Instant::now();
            let trials = trial::try_every_method(&draw::draw(seed));
            if started.elapsed() > SLOW {
                eprintln!("seed {seed} took {:.0?}", started.elapsed());
            }
            for trial in trials {
                trial
                    .fault
                    .iter()
                    .for_each(|fault| eprintln!("seed {seed}, {}: {fault}", trial.method));
                all.lock().expect("no thread panics with the lock").push(trial);
            }
        }
    };
    let threads = std::thread::available_parallelism()?.get();
    std::thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(work)));

    let all = all.into_inner()?;
    println!(
        "| method | runs | false verdicts | converged | by a bound | by a safeguard | sequentially | spare passes: mean | 95th percentile | most |"
    );
    println!("{}|", "| --- ".repeat(10));
    for name in METHODS.iter().map(|method| method.name()) {
        row(name, &all.iter().filter(|trial| trial.method == name).collect::<Vec<_>>());
    }
    row("all", &all.iter().collect::<Vec<_>>());
    match all.iter().any(|trial| trial.fault.is_some()) {
        true => Err("some verdicts were false".into()),
        false => Ok(()),
    }
}
