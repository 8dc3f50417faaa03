//! Cutting a program's output into lines, and finding its answers among them.

const DONE: &[u8] = b"parapod done";
const FAILED: &[u8] = b"parapod failed";
/// A longer line is passed on in pieces.
const LONGEST: usize = 4096;
/// What a piece leaves behind, so that an answer at the line's end stays whole.
const OVERLAP: usize = 512;

/// What a program says of a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Done,
    Failed(Vec<u8>),
}

/// The answer in a line, and the output before it.
///
/// An answer may directly follow output that lacks its newline, such as a row of dots. After a space
/// or a quotation mark it is taken for part of a sentence.
pub(crate) fn answer(line: &[u8]) -> Option<(&[u8], Answer)> {
    let line = line.trim_ascii();
    let may_precede = |before: &&[u8]| before.last().is_none_or(|last| !b" \t'\"`".contains(last));
    let mut starts = (0..line.len()).filter(|&at| line[at] == b'p');
    starts.find_map(|at| {
        let (before, rest) = line.split_at(at);
        let answer = match rest.strip_prefix(FAILED) {
            Some([]) => Answer::Failed(Vec::new()),
            Some([b' ' | b':' | b'\t', reason @ ..]) => Answer::Failed(reason.trim_ascii().into()),
            _ => (rest == DONE).then_some(Answer::Done)?,
        };
        Some(before).filter(may_precede).map(|before| (before, answer))
    })
}

/// Whether a line that counts as no answer may have been meant as one.
pub(crate) fn resembles_answer(line: &[u8]) -> bool {
    line.windows(DONE.len()).any(|part| part.eq_ignore_ascii_case(DONE))
}

/// The unfinished line of a stream.
#[derive(Default)]
pub(crate) struct Lines(Vec<u8>);

impl Lines {
    /// Adds bytes, and passes on each line that they finish. A carriage return ends a line too.
    pub fn feed(&mut self, bytes: &[u8], mut take: impl FnMut(&[u8])) {
        for &byte in bytes {
            if byte == b'\n' || byte == b'\r' {
                self.finish(&mut take);
                continue;
            }
            self.0.push(byte);
            if self.0.len() > LONGEST {
                take(&self.0[..LONGEST - OVERLAP]);
                self.0.drain(..LONGEST - OVERLAP);
            }
        }
    }

    /// Passes on the unfinished line, unless it is empty.
    pub fn finish(&mut self, mut take: impl FnMut(&[u8])) {
        if !self.0.is_empty() {
            take(&self.0);
            self.0.clear();
        }
    }

    /// Whether only a newline is lacking for an answer.
    pub fn holds_answer(&self) -> bool {
        answer(&self.0).is_some()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_sentence_about_an_answer_is_none() {
        for line in
            ["+ echo parapod done", "\"parapod done", "parapod done soon", "parapod failedx"]
        {
            assert_eq!(answer(line.as_bytes()), None, "{line}");
        }
        assert_eq!(answer(b"  parapod done "), Some((&b""[..], Answer::Done)));
        assert_eq!(answer(b"50%parapod done"), Some((&b"50%"[..], Answer::Done)));
        let failed = Answer::Failed(b"no:parapod done".to_vec());
        assert_eq!(answer(b"parapod failed: no:parapod done"), Some((&b""[..], failed)));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(7), failure_persistence: None, cases: 128, ..Default::default()
        })]

        #[test]
        fn one_answer_is_found_after_any_output_however_it_is_cut(
            noise in prop::collection::vec(any::<u8>(), 0..50),
            dots in prop_oneof![0..3_usize, 4070..4110_usize, 0..20_000_usize],
            ending in prop::sample::select(&["\n", "\r\n", " \n", ""][..]),
            piece in 1..5000_usize,
        ) {
            let text = [&noise[..], b"\n", &vec![b'.'; dots], DONE, ending.as_bytes()].concat();
            let (mut lines, mut answers, mut kept) = (Lines::default(), Vec::new(), 0);
            let mut take = |line: &[u8]| {
                assert!(line.len() <= LONGEST);
                kept += line.len();
                answers.extend(answer(line).map(|found| found.1));
            };
            text.chunks(piece).for_each(|bytes| lines.feed(bytes, &mut take));
            lines.finish(&mut take);
            prop_assert_eq!(answers, [Answer::Done]);
            prop_assert_eq!(kept, text.iter().filter(|byte| !b"\r\n".contains(byte)).count());
        }
    }
}
