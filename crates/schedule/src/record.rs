//! The stored form of a [`Record`]: one line, `CHECKSUM VERSION JSON`.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::{DecodeError, Record, Seconds, Stored};

const VERSION: u32 = 1;

/// Numbers are strings, because JSON has no NaN or infinity.
#[derive(Serialize, Deserialize)]
struct Line {
    task: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fingerprint: Option<u64>,
    summary: Vec<String>,
    outputs: Vec<Stored>,
    seconds: [String; 7],
    threads: usize,
    worker: String,
    span: [String; 2],
}

impl Record {
    /// One line of text with its newline, so that encodings can simply be joined.
    pub fn encode(&self) -> Vec<u8> {
        let text = |x: f64| format!("{x:e}");
        let line = Line {
            task: self.task.clone(),
            fingerprint: self.fingerprint,
            summary: self.summary.iter().copied().map(text).collect(),
            outputs: self.outputs.clone(),
            seconds: self.seconds.to_array().map(text),
            threads: self.threads,
            worker: self.worker.clone(),
            span: [self.started, self.finished].map(text),
        };
        let json = serde_json::to_string(&line).expect("strings and integers always serialise");
        let body = format!("{VERSION} {json}");
        format!("{:016x} {body}\n", xxh3_64(body.as_bytes())).into_bytes()
    }

    /// Reads what [`encode`](Self::encode) wrote.
    pub fn decode(bytes: &[u8]) -> Result<Record, DecodeError> {
        const MALFORMED: DecodeError = DecodeError::Damaged("it is not a parapod record");
        let text = str::from_utf8(bytes).ok().and_then(|text| text.strip_suffix('\n'));
        let (checksum, body) = text.and_then(|text| text.split_once(' ')).ok_or(MALFORMED)?;
        if checksum != format!("{:016x}", xxh3_64(body.as_bytes())) {
            return Err(DecodeError::Damaged("its checksum is wrong"));
        }
        let (version, json) = body.split_once(' ').ok_or(MALFORMED)?;
        match version.parse().map_err(|_| MALFORMED)? {
            VERSION => {}
            other => return Err(DecodeError::Version(other)),
        }
        let line: Line = serde_json::from_str(json).map_err(|_| MALFORMED)?;
        let number = |text: &String| text.parse::<f64>().map_err(|_| MALFORMED);
        let mut seconds = [0.0; 7];
        for (phase, text) in seconds.iter_mut().zip(&line.seconds) {
            *phase = number(text)?;
        }
        Ok(Record {
            summary: line.summary.iter().map(number).collect::<Result<_, _>>()?,
            seconds: Seconds::from_array(seconds),
            started: number(&line.span[0])?,
            finished: number(&line.span[1])?,
            task: line.task,
            fingerprint: line.fingerprint,
            outputs: line.outputs,
            threads: line.threads,
            worker: line.worker,
        })
    }

    /// Reads joined encodings. Torn or damaged lines are left out, which only means that their
    /// tasks run again; a sound line in another format is an error.
    pub fn decode_all(bytes: &[u8]) -> Result<Vec<Record>, DecodeError> {
        let lines = bytes.split_inclusive(|&byte| byte == b'\n').map(Record::decode);
        lines.filter(|line| !matches!(line, Err(DecodeError::Damaged(_)))).collect()
    }
}
