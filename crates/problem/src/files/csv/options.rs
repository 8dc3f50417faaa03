//! What the problem file says about a table.

#[derive(Clone, Copy)]
pub(crate) enum Column<'a> {
    Heading(&'a str),
    /// From zero.
    Index(usize),
}

#[derive(Default)]
pub(crate) struct Options<'a> {
    /// The table's name, which picks the column of that heading.
    pub table: &'a str,
    pub time: Option<Column<'a>>,
    pub column: Option<Column<'a>>,
    pub decimal: Option<char>,
}
