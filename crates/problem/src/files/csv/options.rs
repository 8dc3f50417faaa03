//! What the problem file says about a table.

#[derive(Clone, Copy)]
pub(crate) enum Column<'a> {
    Heading(&'a str),
    /// From zero.
    Index(usize),
}

/// Which part of a date such as `01/02/03` comes first.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    Day,
    Month,
    Year,
}

impl Order {
    pub const ALL: [Self; 3] = [Self::Day, Self::Month, Self::Year];

    pub fn name(self) -> &'static str {
        ["day-first", "month-first", "year-first"][self as usize]
    }
}

/// What marks a gap, beside an empty cell and the usual words.
#[derive(Default)]
pub(crate) struct Missing<'a> {
    pub numbers: Vec<f64>,
    pub texts: Vec<&'a str>,
}

#[derive(Default)]
pub(crate) struct Options<'a> {
    /// The table's name, which picks the column of that heading.
    pub table: &'a str,
    /// Several if they hold the parts of a date.
    pub time: Vec<Column<'a>>,
    pub column: Option<Column<'a>>,
    pub decimal: Option<char>,
    pub dates: Option<Order>,
    pub missing: Option<Missing<'a>>,
    /// The year of `time.start`, for dates that have none.
    pub year: Option<i32>,
    /// `time.start` or `time.unit` is given, so numbers that count days or seconds since a
    /// customary date are dates.
    pub expects_dates: bool,
}
