//! Where things lie in the store, and the envelope around everything but arrays.
//!
//! ```text
//! jobs/ID                        the job exists
//! work/FOLDER/input              its problem, files and settings
//! work/FOLDER/log/NUMBER         the records of its finished tasks
//! work/FOLDER/alive              changes while a coordinator runs it
//! work/FOLDER/objects/KEY        its states and bases
//! results/FOLDER/end             how it ended
//! results/FOLDER/ATTEMPT/NUMBER  its result files
//! ```
//!
//! An id can come back after its job is deleted; a folder never does.

use bytes::Bytes;
use parapod_problem::Bundle;
use parapod_schedule::DecodeError;
use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use crate::v1::FilePiece;

const MAGIC: &[u8; 4] = b"PPCL";
const FORMAT: u32 = 1;

/// Encodes a message as `PPCL`, the format, the message and a checksum of all three.
pub fn seal(message: &impl Message) -> Bytes {
    let mut bytes = Vec::with_capacity(message.encoded_len() + 16);
    bytes.extend(MAGIC);
    bytes.extend(FORMAT.to_le_bytes());
    message.encode(&mut bytes).expect("a vector grows as needed");
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    bytes.into()
}

/// Reads what [`seal`] wrote.
pub fn unseal<M: Message + Default>(bytes: Vec<u8>) -> Result<M, DecodeError> {
    const FOREIGN: DecodeError = DecodeError::Damaged("it was not written by parapod");
    let bytes = Bytes::from(bytes);
    let (sealed, checksum) = bytes.split_last_chunk().ok_or(FOREIGN)?;
    if xxh3_64(sealed) != u64::from_le_bytes(*checksum) {
        return Err(DecodeError::Damaged("its checksum is wrong"));
    }
    let rest = sealed.strip_prefix(MAGIC).ok_or(FOREIGN)?;
    let (format, body) = rest.split_first_chunk().ok_or(FOREIGN)?;
    match u32::from_le_bytes(*format) {
        FORMAT => M::decode(bytes.slice_ref(body)).map_err(|_| FOREIGN),
        other => Err(DecodeError::Version(other)),
    }
}

/// All that a process needs to compute a job's tasks.
#[derive(Clone, Debug, PartialEq)]
pub struct JobInput {
    /// The problem and its files.
    pub bundle: Bundle,
    /// Whether the sequential solve runs too.
    pub verify: bool,
    /// Whether the errors of the time step and of the mesh are estimated.
    pub accuracy: bool,
    /// The number of workers that automatic choices assume.
    pub workers: usize,
    /// What `auto` and the defaults decided, in the engine's form; empty until they have.
    pub resolved: String,
}

#[derive(Message)]
struct StoredInput {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(string, tag = "2")]
    text: String,
    #[prost(string, repeated, tag = "3")]
    overrides: Vec<String>,
    #[prost(message, repeated, tag = "4")]
    files: Vec<FilePiece>,
    #[prost(bool, tag = "5")]
    verify: bool,
    #[prost(uint64, tag = "6")]
    workers: u64,
    #[prost(string, tag = "7")]
    resolved: String,
    #[prost(bool, tag = "8")]
    accuracy: bool,
}

impl JobInput {
    /// Its key, within the job's work folder.
    pub fn key(folder: &str) -> String {
        format!("{folder}/input")
    }

    /// Its stored form.
    pub fn encode(&self) -> Bytes {
        let piece = |(name, data): (&str, &[u8])| FilePiece {
            name: name.to_owned(),
            data: Bytes::copy_from_slice(data),
        };
        seal(&StoredInput {
            name: self.bundle.name().to_owned(),
            text: self.bundle.text().to_owned(),
            overrides: self.bundle.overrides().to_vec(),
            files: self.bundle.files().map(piece).collect(),
            verify: self.verify,
            accuracy: self.accuracy,
            workers: self.workers as u64,
            resolved: self.resolved.clone(),
        })
    }

    /// Reads what the store returned for [`key`](Self::key). The error is a sentence for the user.
    pub fn decode(found: Option<Vec<u8>>) -> Result<Self, String> {
        let bytes = found.ok_or("the job's problem is missing from the store")?;
        let stored: StoredInput = unseal(bytes)
            .map_err(|error| format!("the job's stored problem cannot be read: {error}"))?;
        let files = stored.files.into_iter().map(|file| (file.name, file.data.into()));
        Ok(JobInput {
            bundle: Bundle::new(stored.name, stored.text, stored.overrides, files),
            verify: stored.verify,
            accuracy: stored.accuracy,
            workers: stored.workers as usize,
            resolved: stored.resolved,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn input() -> JobInput {
        let files = [("../m.msh".to_owned(), vec![0, 255]), ("empty".to_owned(), vec![])];
        let bundle = Bundle::new("p.toml", "[time]", vec!["time.end=1".to_owned()], files);
        JobInput { bundle, verify: true, accuracy: true, workers: 7, resolved: "{}".into() }
    }

    #[test]
    fn an_input_comes_back_as_it_was() {
        assert_eq!(JobInput::decode(Some(input().encode().into())), Ok(input()));
    }

    #[test]
    fn any_flipped_bit_or_cut_is_noticed() {
        let sound = input().encode().to_vec();
        for index in 0..sound.len() {
            let mut flipped = sound.clone();
            flipped[index] ^= 1 << (index % 8);
            assert!(JobInput::decode(Some(flipped)).is_err());
            assert!(JobInput::decode(Some(sound[..index].to_vec())).is_err());
        }
    }

    #[test]
    fn another_format_is_told_from_damage() {
        let mut bytes = b"PPCL\x02\0\0\0".to_vec();
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        assert!(matches!(unseal::<StoredInput>(bytes), Err(DecodeError::Version(2))));
    }
}
