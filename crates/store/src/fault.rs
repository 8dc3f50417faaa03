//! What a failure of the storage means.

use std::io::ErrorKind;

use parapod_api::with_causes;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// There is no such object.
    Missing,
    /// The key is taken, or is being written.
    Taken,
    /// The storage says that it is full.
    Full,
    /// A 403, which is also how some servers say that they are full.
    Denied,
    /// A 500, likewise.
    Broken,
    NoBucket,
    NoHardLinks,
    /// The same request may succeed later.
    Passing,
    /// It will fail until someone changes a setting.
    Lasting,
}

impl Fault {
    /// object_store keeps the types of most errors to itself, so their text has to tell.
    pub fn of(error: &object_store::Error) -> Self {
        let text = with_causes(error);
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| text.contains(phrase));
        let status = text.split_once("status code: ").and_then(|(_, rest)| rest.get(..3));
        match (error, status.and_then(|digits| digits.parse::<u16>().ok())) {
            // A missing bucket is no reason to take an object for lost.
            (_, Some(404)) if says(&["NoSuchBucket", "ContainerNotFound"]) => Fault::NoBucket,
            (object_store::Error::NotFound { .. }, _) => Fault::Missing,
            (object_store::Error::AlreadyExists { .. }, _) => Fault::Taken,
            (_, Some(507)) => Fault::Full,
            (_, Some(400 | 403)) if says(&["QuotaExceeded"]) => Fault::Full,
            (_, Some(400)) if says(&["RequestTimeout"]) => Fault::Passing,
            (_, Some(403)) => Fault::Denied,
            (_, Some(500)) => Fault::Broken,
            (_, Some(408 | 429 | 502..=504 | 506..)) => Fault::Passing,
            (_, Some(_)) => Fault::Lasting,
            _ if says(&["invalid peer certificate", "received corrupt message"]) => Fault::Lasting,
            _ if says(&["HTTP error: ", "Server returned error response"]) => Fault::Passing,
            _ => of_file(error, says(&["Unable to rename file"])),
        }
    }
}

/// A folder makes a create-only write by a hard link, and reports its failure as one to rename.
fn of_file(error: &(dyn std::error::Error + 'static), in_linking: bool) -> Fault {
    use ErrorKind::*;
    let mut causes = std::iter::successors(Some(error), |error| error.source());
    match causes.find_map(|cause| cause.downcast_ref::<std::io::Error>()).map(|io| io.kind()) {
        Some(StorageFull | QuotaExceeded) => Fault::Full,
        Some(Interrupted | TimedOut | WouldBlock | ResourceBusy | StaleNetworkFileHandle) => {
            Fault::Passing
        }
        Some(_) if in_linking => Fault::NoHardLinks,
        _ => Fault::Lasting,
    }
}
