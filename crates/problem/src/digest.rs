//! Hashing numbers, texts and tables. Result folders store what comes of it, so it never changes.

use xxhash_rust::xxh3::Xxh3Default;

use crate::table::Table;

#[derive(Default)]
pub(crate) struct Digest(Xxh3Default);

impl Digest {
    pub fn of_table(table: &Table) -> u128 {
        Self::default()
            .numbers(&table.times)
            .numbers(&table.values)
            .text(table.outside.name())
            .finish()
    }

    pub fn finish(&self) -> u128 {
        self.0.digest128()
    }

    pub fn nested(&mut self, digest: u128) -> &mut Self {
        self.0.update(&digest.to_le_bytes());
        self
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes())
    }

    /// Adding zero turns -0 into 0.
    pub fn number(&mut self, value: f64) -> &mut Self {
        self.0.update(&(value + 0.0).to_le_bytes());
        self
    }

    pub fn count(&mut self, count: usize) -> &mut Self {
        self.number(count as f64)
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.count(bytes.len()).0.update(bytes);
        self
    }

    pub fn numbers(&mut self, values: &[f64]) -> &mut Self {
        values.iter().fold(self.count(values.len()), |digest, &value| digest.number(value))
    }
}
