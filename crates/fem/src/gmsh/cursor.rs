//! Numbers and lines of a Gmsh file, as text or binary.

use super::Fault;

/// How the numbers of a binary section are stored.
#[derive(Clone, Copy)]
pub(super) struct Binary {
    pub big_endian: bool,
    /// Whether counts and tags take eight bytes instead of four.
    pub wide: bool,
}

#[derive(Clone)]
pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Where the item read last began.
    pub mark: usize,
    /// `None` while reading text.
    pub binary: Option<Binary>,
    /// The section being read, for messages.
    pub section: String,
}

/// The start of some bytes, fit to show.
pub(super) fn shown(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(40)]);
    text.chars().map(|c| if c.is_control() { '?' } else { c }).collect()
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, mark: 0, binary: None, section: "MeshFormat".into() }
    }

    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::at(self.mark, message)
    }

    fn truncated(&self) -> Fault {
        let message = format!("the file ends in the middle of ${}", self.section);
        Fault::at(self.bytes.trim_ascii_end().len(), message)
            .help("it is cut short: save or copy it again")
    }

    fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    pub fn offset(&self) -> usize {
        self.at
    }

    /// Cursors for the text that follows, which each end with the first line that ends after `length`
    /// bytes. There are fewer than `count` if the file ends, or has no lines.
    pub fn stretches(&self, length: usize, count: usize) -> Vec<Self> {
        let mut at = self.at;
        let next = |_| {
            let mut tail = self.bytes.get(at + length..)?.iter().take(length);
            let end = at + length + tail.position(|byte| b"\r\n".contains(byte))? + 1;
            let stretch = Self { bytes: &self.bytes[..end], at, ..self.clone() };
            at = end;
            Some(stretch)
        };
        (0..count).map_while(next).collect()
    }

    /// Whether its next word is the first of a stretch.
    pub fn is_at(&mut self, stretch: &Self) -> bool {
        self.peek();
        self.at == stretch.bytes.len() - stretch.rest().trim_ascii_start().len()
    }

    pub fn is_past(&mut self, stretch: &Self) -> bool {
        self.peek();
        self.at >= stretch.bytes.len()
    }

    pub fn pass(&mut self, stretch: &Self) {
        self.at = stretch.bytes.len();
    }

    /// Skips white space, and returns what follows.
    pub fn peek(&mut self) -> &'a [u8] {
        self.at = self.bytes.len() - self.rest().trim_ascii_start().len();
        self.rest()
    }

    /// The rest of the current line, trimmed.
    pub fn line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let mut end = rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(rest.len());
        end += if rest[end..].starts_with(b"\r\n") { 2 } else { usize::from(end < rest.len()) };
        self.mark = self.at;
        self.at += end;
        rest[..end].trim_ascii()
    }

    pub fn word(&mut self) -> Result<&'a [u8], Fault> {
        let rest = self.peek();
        let end = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.mark = self.at;
        self.at += end;
        if end == 0 { Err(self.truncated()) } else { Ok(&rest[..end]) }
    }

    pub fn parse<T: std::str::FromStr>(&mut self, what: &str) -> Result<T, Fault> {
        let word = self.word()?;
        str::from_utf8(word).ok().and_then(|text| text.parse().ok()).ok_or_else(|| {
            let fault = format!("expected {what} in ${}, found `{}`", self.section, shown(word));
            match word[0] {
                b'$' => self.fault(fault).help("the section is shorter than its counts say"),
                _ => self.fault(fault),
            }
        })
    }

    /// [`Self::parse`], with a short cut for words of at most nine digits, which are most of a file.
    #[inline]
    fn whole<T: std::str::FromStr + TryFrom<u32>>(&mut self, what: &str) -> Result<T, Fault> {
        let mut value = 0;
        for (len, &byte) in self.peek().iter().enumerate() {
            if byte.is_ascii_whitespace()
                && let Ok(value) = T::try_from(value)
            {
                (self.mark, self.at) = (self.at, self.at + len);
                return Ok(value);
            } else if len == 9 || !byte.is_ascii_digit() {
                break;
            }
            value = 10 * value + u32::from(byte - b'0');
        }
        self.parse(what)
    }

    /// The next bytes, least significant first.
    pub fn raw<const N: usize>(&mut self, big_endian: bool) -> Result<[u8; N], Fault> {
        let mut bytes = *self.rest().first_chunk::<N>().ok_or_else(|| self.truncated())?;
        self.mark = self.at;
        self.at += N;
        if big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn integer(&mut self) -> Result<i64, Fault> {
        match self.binary {
            Some(binary) => Ok(i32::from_le_bytes(self.raw(binary.big_endian)?).into()),
            None => self.whole::<i32>("a whole number").map(i64::from),
        }
    }

    /// A count or the tag of a node or an element.
    pub fn size(&mut self) -> Result<u64, Fault> {
        match self.binary {
            Some(Binary { big_endian, wide: true }) => {
                Ok(u64::from_le_bytes(self.raw(big_endian)?))
            }
            Some(Binary { big_endian, .. }) => Ok(u32::from_le_bytes(self.raw(big_endian)?).into()),
            None => self.whole("a whole number that is not negative"),
        }
    }

    /// A number of items that follow, each of which takes at least two bytes.
    pub fn count(&mut self) -> Result<usize, Fault> {
        let count = self.size()?;
        if count > self.rest().len() as u64 / 2 {
            let message = format!(
                "${} announces {count} items, but only {} bytes follow",
                self.section,
                self.rest().len()
            );
            return Err(self.fault(message).help("the file is damaged or cut short"));
        }
        Ok(count as usize)
    }

    pub fn real(&mut self) -> Result<f64, Fault> {
        match self.binary {
            Some(binary) => Ok(f64::from_le_bytes(self.raw(binary.big_endian)?)),
            None => self.parse("a number"),
        }
    }

    pub fn reals<const N: usize>(&mut self) -> Result<[f64; N], Fault> {
        let mut values = [0.0; N];
        for value in &mut values {
            *value = self.real()?;
        }
        Ok(values)
    }

    /// Moves to the line that closes the section.
    pub fn skip_section(&mut self) -> Result<(), Fault> {
        let end = format!("$End{}", self.section);
        let found = self.rest().windows(end.len()).position(|bytes| bytes == end.as_bytes());
        self.at += found.ok_or_else(|| self.truncated())?;
        Ok(())
    }

    pub fn close_section(&mut self) -> Result<(), Fault> {
        let (word, end) = (self.word()?, format!("$End{}", self.section));
        if word == end.as_bytes() {
            return Ok(());
        }
        let fault = self.fault(format!("expected {end}, found `{}`", shown(word)));
        Err(fault.help("the section does not have the length that its counts say"))
    }
}
