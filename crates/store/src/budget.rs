//! The one cap on the memory of uploads.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// Needs up to this size have a quarter of the cap to themselves, so that a job's records never
/// queue behind its states.
const SMALL: u64 = 1 << 20;
/// Permits count in this many bytes, and `u32` of them are enough for any one need.
const UNIT: u64 = 1 << 10;

/// Hands out memory in the order in which it is asked for.
///
/// An upload takes all that it will ever need at once. So none waits while it holds some, and
/// there can be no deadlock.
pub(crate) struct Budget {
    all: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

/// Memory that is set aside until this is dropped.
pub(crate) struct Share {
    _permits: [OwnedSemaphorePermit; 2],
}

impl Budget {
    /// The smallest cap that can meet a need of `bytes`.
    pub const fn least_for(bytes: u64) -> u64 {
        bytes.div_ceil(3 * UNIT) * 4 * UNIT
    }

    pub fn new(cap: u64) -> Self {
        let units = (cap / UNIT).min(Semaphore::MAX_PERMITS as u64) as usize;
        let semaphore = |units| Arc::new(Semaphore::new(units));
        Budget { all: semaphore(units), large: semaphore(units - units / 4) }
    }

    pub async fn take(&self, bytes: u64) -> Share {
        let units = bytes.div_ceil(UNIT) as u32;
        let large = self.large.clone().acquire_many_owned(if bytes > SMALL { units } else { 0 });
        let large = large.await;
        let all = self.all.clone().acquire_many_owned(units).await;
        Share { _permits: [large, all].map(|permit| permit.expect("it is never closed")) }
    }
}
