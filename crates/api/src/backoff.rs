//! Waiting between attempts.

use std::time::Duration;

/// Pauses that double from 50 ms up to a limit.
#[derive(Clone, Copy, Debug)]
pub struct Backoff {
    next: Duration,
    limit: Duration,
}

impl Backoff {
    const FIRST: Duration = Duration::from_millis(50);

    /// Pauses of at most `seconds`.
    pub const fn up_to(seconds: u64) -> Self {
        Backoff { next: Self::FIRST, limit: Duration::from_secs(seconds) }
    }

    /// The length of the next pause.
    pub fn pause(&mut self) -> Duration {
        let pause = self.next;
        self.next = (2 * pause).min(self.limit);
        pause
    }

    /// Waits out the next pause.
    pub async fn wait(&mut self) {
        tokio::time::sleep(self.pause()).await;
    }

    /// Starts again from the shortest pause.
    pub fn reset(&mut self) {
        self.next = Self::FIRST;
    }
}
