//! Numbers as binary files store them.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Float,
    Signed,
    Unsigned,
    Logical,
}

/// The type of a stored number. A float has 2, 4 or 8 bytes, and the others from 1 to 8.
#[derive(Clone, Copy)]
pub(super) struct Element {
    pub kind: Kind,
    pub size: usize,
    pub is_big_endian: bool,
}

impl Element {
    fn read(self, bytes: &[u8]) -> f64 {
        let bits = unsigned(bytes, self.is_big_endian);
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (Kind::Float, 8) => f64::from_bits(bits),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => half(bits),
            (Kind::Signed, _) => ((bits << unused) as i64 >> unused) as f64,
            (Kind::Unsigned, _) => bits as f64,
            (Kind::Logical, _) => f64::from(bits != 0),
        }
    }
}

/// The whole number in up to 8 bytes.
pub(super) fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
    if is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) }
}

/// A number that counts something, if it is whole and not negative.
pub(super) fn whole(value: f64) -> Option<usize> {
    Some(value as usize).filter(|&count| count as f64 == value)
}

/// IEEE binary16: a sign, 5 bits of exponent and 10 of fraction.
fn half(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64;
    let size = match (bits >> 10 & 0x1f) as i32 {
        0 => libm::ldexp(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => libm::ldexp(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 0 { size } else { -size }
}

/// A list of numbers that stay in the file's bytes until they are asked for.
#[derive(Clone, Copy)]
pub(super) struct Numbers<'a> {
    pub element: Element,
    pub bytes: &'a [u8],
}

impl Numbers<'_> {
    pub fn len(self) -> usize {
        self.bytes.len() / self.element.size
    }

    pub fn get(self, at: usize) -> f64 {
        self.element.read(&self.bytes[at * self.element.size..][..self.element.size])
    }

    /// All of them as the lengths of an array's axes.
    pub fn shape(self) -> Result<Vec<usize>, String> {
        const MAX_AXES: usize = 64;
        let lengths = (self.len() <= MAX_AXES).then_some(0..self.len());
        let shape = lengths.and_then(|all| all.map(|at| whole(self.get(at))).collect());
        shape.ok_or_else(|| "the shape is damaged".into())
    }
}
