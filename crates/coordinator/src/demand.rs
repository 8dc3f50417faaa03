//! What a job asks of a worker, and what a worker offers.

use bytesize::ByteSize;
use parapod_engine::Job;

/// What a job's tasks need.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Demand {
    pub stepper: Option<String>,
    /// The bytes that its tasks on one worker share.
    pub shared: u64,
    /// The bytes of each.
    pub task: u64,
}

/// What a worker has.
#[derive(Clone, Debug, Default)]
pub(crate) struct Offer {
    pub slots: usize,
    /// For all its slots together and without its cache, if it has said.
    pub memory: Option<u64>,
    pub steppers: Vec<String>,
}

/// Why none of the attached workers can run a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lack {
    /// None is attached.
    Workers,
    Stepper,
    /// With the bytes of the largest that is fit otherwise.
    Memory(u64),
}

impl Demand {
    pub fn of(job: &Job) -> Self {
        let task = job.needs().task;
        let shared = job.least_memory().saturating_sub(task);
        Demand { stepper: job.stepper().map(str::to_owned), shared, task }
    }

    /// The bytes for one task at a time.
    pub fn memory(&self) -> u64 {
        self.shared.saturating_add(self.task)
    }

    fn finds_stepper(&self, offer: &Offer) -> bool {
        self.stepper.as_ref().is_none_or(|name| offer.steppers.contains(name))
    }

    pub fn is_met_by(&self, offer: &Offer) -> bool {
        self.finds_stepper(offer) && offer.memory.is_none_or(|bytes| self.memory() <= bytes)
    }

    pub fn lack<'a>(&self, offers: impl Iterator<Item = &'a Offer>) -> Option<Lack> {
        let mut lack = Lack::Workers;
        for offer in offers {
            let bytes = offer.memory.unwrap_or(u64::MAX);
            lack = match lack {
                _ if self.is_met_by(offer) => return None,
                Lack::Memory(most) if self.finds_stepper(offer) => Lack::Memory(most.max(bytes)),
                Lack::Memory(_) => lack,
                _ if self.finds_stepper(offer) => Lack::Memory(bytes),
                _ => Lack::Stepper,
            };
        }
        Some(lack)
    }

    /// A lack, for the user. `trouble` is why the latest search for a worker failed, if one did.
    pub fn explain(&self, lack: Lack, trouble: &str) -> String {
        let flag = self.stepper.as_ref().map(|name| format!("--stepper {name}=COMMAND"));
        let trouble = if trouble.is_empty() { String::new() } else { format!(" ({trouble})") };
        match (lack, flag) {
            (Lack::Memory(most), _) => format!(
                "it needs about {} of memory on a worker, and the largest has {} (--memory less --cache)",
                ByteSize(self.memory()),
                ByteSize(most)
            ),
            (Lack::Stepper, Some(flag)) => {
                format!("no worker has its stepper; start one with {flag}")
            }
            (_, Some(flag)) => format!("there are no workers{trouble}; start one with {flag}"),
            (_, None) => format!("there are no workers{trouble}"),
        }
    }
}
