//! The jobs that a worker keeps loaded, so that each is assembled once.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use parapod_api::layout::JobInput;
use parapod_api::{Attempt, Loaded, Loader, Storage, blocking, lock};
use parapod_schedule::{Executor, Failure};
use tokio::sync::OnceCell;

const MOST: usize = 8;
/// A worker is not told when a job ends.
const IDLE: Duration = Duration::from_secs(15 * 60);

pub(crate) struct Jobs {
    loader: Arc<dyn Loader>,
    memory: u64,
    /// The most recently used first.
    entries: Mutex<Vec<Entry>>,
}

struct Entry {
    folder: String,
    used: Instant,
    loaded: Arc<OnceCell<Loaded>>,
}

impl Jobs {
    pub fn new(loader: Arc<dyn Loader>, memory: u64) -> Self {
        Jobs { loader, memory, entries: Mutex::default() }
    }

    /// The executor of the job whose work lies in `folder`.
    pub async fn executor(
        &self,
        storage: &Storage,
        folder: &str,
        attempt: &Attempt,
    ) -> Result<Arc<dyn Executor>, Failure> {
        let load = || async {
            let key = JobInput::key(folder);
            let found = attempt.persist(|| storage.get(&key)).await?;
            let (loader, memory) = (self.loader.clone(), self.memory);
            blocking(move || loader.load(JobInput::decode(found).map_err(Failure::Failed)?, memory))
                .await
        };
        let executor = self.touch(folder).get_or_try_init(load).await?.executor.clone();
        self.evict();
        Ok(executor)
    }

    fn touch(&self, folder: &str) -> Arc<OnceCell<Loaded>> {
        let mut entries = lock(&self.entries);
        let known = entries.iter().position(|entry| entry.folder == folder);
        let loaded = known.map_or_else(Arc::default, |index| entries.remove(index).loaded);
        entries.insert(
            0,
            Entry { folder: folder.to_owned(), used: Instant::now(), loaded: loaded.clone() },
        );
        entries.truncate(MOST);
        loaded
    }

    /// Keeps the latest job, and others while all of them fit in a quarter of the memory. This
    /// comes before the latest job assembles anything.
    fn evict(&self) {
        let (mut bytes, mut first) = (0u64, true);
        lock(&self.entries).retain(|entry| {
            bytes = bytes.saturating_add(entry.loaded.get().map_or(0, |loaded| loaded.bytes));
            std::mem::take(&mut first) || (bytes <= self.memory / 4 && entry.used.elapsed() < IDLE)
        });
    }
}
