//! Runs the tests' simulated cluster on many seeds, and panics at the first wrong result.
//!
//! `schedules [COUNT [FIRST_SEED]]`

#[path = "../tests/it/toy.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod toy;
#[path = "../tests/it/world/mod.rs"]
mod world;

use std::error::Error;
use std::thread;
use std::time::Instant;

use world::{Bits, Tally, simulate_all};

fn main() -> Result<(), Box<dyn Error>> {
    let number = |position, default| {
        let text = std::env::args().nth(position);
        text.map_or(Ok(default), |text| text.parse().map_err(|_| format!("{text:?} is no count")))
    };
    let (count, first): (u64, u64) = (number(1, 1_000_000)?, number(2, 0)?);
    let end = first.checked_add(count).ok_or("the seeds are too large")?;
    let (threads, start) = (thread::available_parallelism()?.get(), Instant::now());
    let kinds = [Bits::Never, Bits::WithEachFault, Bits::WithEachAttempt];
    for (remainder, bits) in (0..).zip(kinds) {
        let seeds = (first..end).filter(move |seed| seed % 3 == remainder);
        let tally = thread::scope(|scope| {
            let share = |offset| {
                let own = seeds.clone().skip(offset).step_by(threads);
                scope.spawn(move || simulate_all(own, bits))
            };
            let shares: Vec<_> = (0..threads).map(share).collect();
            let add = |sum: Tally, share: thread::ScopedJoinHandle<Tally>| {
                share.join().map(|tally| sum.plus(tally)).map_err(|_| "a schedule went wrong")
            };
            shares.into_iter().try_fold(Tally::default(), add)
        })?;
        println!("{} schedules with {bits:?}: {tally:?}", seeds.count());
    }
    println!("All {count} gave the result of a run without faults, in {:.0?}.", start.elapsed());
    Ok(())
}
