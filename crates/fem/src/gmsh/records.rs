//! Long runs of like records, which are read on several threads if they are text.
//!
//! Only counts tell where a run ends, and nothing makes a record one line. So the threads guess: each
//! reads some lines as whole records. A guess is kept if it begins where the record before it ended and
//! lies within the run. All else is read again in order, and only that reading reports faults. Neither
//! the result nor a message can therefore depend on the threads.

use super::Fault;
use super::cursor::Cursor;
use crate::parallel;

/// The records of a batch that is read in order.
const BATCH: usize = 4096;
/// The records whose length stands for that of the following ones.
const SAMPLE: usize = 64;
/// The bytes of one guess.
const STRETCH: usize = 1 << 16;
/// The guesses made at once, which bound the memory that wrong ones take.
const MOST_STRETCHES: usize = 256;

/// What some records are read into.
pub(super) trait Batch: Default + Send {
    fn count(&self) -> usize;
}

impl<T: Send> Batch for Vec<T> {
    fn count(&self) -> usize {
        self.len()
    }
}

/// The batch that takes the next record.
pub(super) fn open<B: Batch>(batches: &mut Vec<B>) -> &mut B {
    if batches.last().is_none_or(|last| last.count() >= BATCH) {
        batches.push(B::default());
    }
    batches.last_mut().expect("there is one now")
}

/// Appends `count` records, each of which `record` adds to a batch.
pub(super) fn read<B: Batch>(
    cursor: &mut Cursor,
    count: usize,
    batches: &mut Vec<B>,
    record: impl Fn(&mut Cursor, &mut B) -> Result<(), Fault> + Sync + Send,
) -> Result<(), Fault> {
    let mut left = count;
    while left > SAMPLE && cursor.binary.is_none() && parallel::has_threads() {
        let start = cursor.offset();
        (0..SAMPLE).try_for_each(|_| record(cursor, open(batches)))?;
        left -= SAMPLE;
        let expected = ((cursor.offset() - start) / SAMPLE).saturating_mul(left);
        let stretches = cursor.stretches(STRETCH, (expected / STRETCH).min(MOST_STRETCHES));
        if stretches.len() < 2 {
            break;
        }
        let guesses = parallel::map(&stretches, |stretch| {
            let (mut own, mut batch) = (stretch.clone(), B::default());
            while !own.peek().is_empty() {
                record(&mut own, &mut batch).ok()?;
            }
            Some(batch)
        });
        for (stretch, guess) in stretches.iter().zip(guesses) {
            match guess {
                Some(batch) if batch.count() <= left && cursor.is_at(stretch) => {
                    left -= batch.count();
                    batches.push(batch);
                    cursor.pass(stretch);
                }
                _ => {
                    while left > 0 && !cursor.is_past(stretch) {
                        record(cursor, open(batches))?;
                        left -= 1;
                    }
                }
            }
        }
    }
    (0..left).try_for_each(|_| record(cursor, open(batches)))
}
