//! `[tables]`.

use super::values::{Reader, Section, choice};
use crate::document::{Entry, Kind, Value};
use crate::files::csv;
use crate::table::{Outside, Table};
use crate::{Error, schema};

impl Reader<'_> {
    pub fn table(&mut self, entry: &Entry) -> Result<(), Error> {
        let mut options = csv::Options { table: &entry.name, ..csv::Options::default() };
        let (mut file, mut outside) = (&entry.value, None);
        if let Kind::Table(_) = entry.value.kind {
            let section = Section::new(&entry.value, schema::TABLE)?;
            file = section.require("file")?;
            options.time = section.optional("time", |value| self.column(value))?;
            options.column = section.optional("column", |value| self.column(value))?;
            let decimal =
                section.optional("decimal", |value| choice(value, &[".", ","], |mark| mark))?;
            options.decimal = decimal.and_then(|mark| mark.chars().next());
            outside =
                section.optional("outside", |value| choice(value, &Outside::ALL, Outside::name))?;
        }
        let (name, bytes) = self.file(file)?;
        let (times, values) = csv::read(name, &bytes, &options)?;
        let outside = outside.unwrap_or_default();
        self.scope
            .add_table(Table { name: entry.name.clone(), times, values, outside }, &entry.place)
    }

    fn column<'v>(&mut self, value: &'v Value) -> Result<csv::Column<'v>, Error> {
        match &value.kind {
            Kind::Text(heading) => Ok(csv::Column::Heading(heading)),
            _ => Ok(csv::Column::Index(self.count(value, 1..=1_000_000)? - 1)),
        }
    }
}
