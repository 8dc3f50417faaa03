//! The spellings of a date, a clock time, or both. Whether the date exists is not judged here.

use super::words::{self, Zone};
use crate::files::number::to_ascii;

/// Times are whole nanoseconds until the origin is subtracted, so that none is rounded twice.
pub(crate) type Nanos = i128;

pub(crate) const SECOND: Nanos = 1_000_000_000;
pub(crate) const MINUTE: Nanos = 60 * SECOND;
pub(crate) const HOUR: Nanos = 60 * MINUTE;
pub(crate) const DAY: Nanos = 24 * HOUR;

/// No date is spelt with more bytes.
const MAX_LENGTH: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Day {
    /// Year, month and day.
    Fixed([i32; 3]),
    /// Three numbers as they stand, of which the first is no year of four digits.
    Open { numbers: [i32; 3], mark: char },
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Stamp {
    pub day: Option<Day>,
    /// Since midnight.
    pub clock: Option<Nanos>,
    /// The clock has two parts, which could also be minutes and seconds.
    pub is_brief: bool,
    pub zone: Option<Zone>,
}

/// A year of two digits lies between 1969 and 2068, as in POSIX.
pub(super) fn full_year(year: i32) -> i32 {
    match year {
        0..69 => year + 2000,
        69..100 => year + 1900,
        _ => year,
    }
}

/// A run of digits or of letters.
#[derive(Clone, Copy)]
struct Token<'a> {
    text: &'a str,
    /// The punctuation and spaces before it.
    lead: &'a str,
}

impl Token<'_> {
    fn is_number(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_digit())
    }

    fn mark(&self) -> char {
        self.lead.trim().chars().next_back().unwrap_or(' ')
    }
}

fn tokens(mut rest: &str) -> Option<Vec<Token<'_>>> {
    let mut tokens = Vec::with_capacity(12);
    loop {
        let word = rest.trim_start_matches(|c| " -+/.,:_()[]'\"".contains(c));
        let lead = &rest[..rest.len() - word.len()];
        let length = match word.chars().next() {
            None => return Some(tokens),
            Some('0'..='9') => word.find(|c: char| !c.is_ascii_digit()),
            Some(c) if c.is_alphabetic() => word.find(|c: char| !c.is_alphabetic()),
            Some(_) => return None,
        };
        let text;
        (text, rest) = word.split_at(length.unwrap_or(word.len()));
        tokens.push(Token { text, lead });
    }
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > MAX_LENGTH || !text.contains(char::is_numeric) {
            return None;
        }
        let text = simplify(text);
        if let Some((days, clock)) = text.split_once(" day") {
            return Self::duration(days, clock.trim_start_matches(['s', ',', ' ']));
        }
        let tokens = tokens(&text)?;
        if !matches!(tokens.first()?.mark(), ' ' | '\'' | '"' | '[') {
            return None;
        }
        Parser { rest: &tokens, stamp: Self::default(), month: None, numbers: Vec::new() }.run()
    }

    /// `2 days 08:00:00`, as Python and pandas write it.
    fn duration(days: &str, clock: &str) -> Option<Self> {
        let days = Nanos::from(days.parse::<u16>().ok()?) * DAY;
        let stamp = Self::parse(clock).filter(|stamp| stamp.day.is_none())?;
        Some(Self { clock: Some(days + stamp.clock?), ..stamp })
    }
}

fn simplify(text: &str) -> String {
    let plain = |c| match c {
        '年' | '月' => '/',
        '時' | '时' | '分' => ':',
        '日' | '秒' => ' ',
        _ => to_ascii(c),
    };
    let text = text.chars().map(plain).collect::<String>().to_lowercase();
    if text.contains("m.") { text.replace(". m.", "m").replace(".m.", "m") } else { text }
}

/// The zone in a heading such as `Time (UTC)` or `Date Time, GMT+01:00`.
pub(super) fn zone_in(heading: &str) -> Option<Zone> {
    let is_zone = |word: &&str| word.len() >= 3 && words::zone(word).is_some();
    let word = heading.split(|c: char| !c.is_alphabetic()).find(is_zone)?;
    let from = &heading[word.as_ptr() as usize - heading.as_ptr() as usize..];
    let end = from.find([')', ']', ',']).unwrap_or(from.len());
    let tokens = tokens(&from[..end])?;
    Parser { rest: &tokens, stamp: Stamp::default(), month: None, numbers: Vec::new() }.zone()?
}

struct Parser<'a> {
    rest: &'a [Token<'a>],
    stamp: Stamp,
    /// The parts of the date so far: a month that was named, and the others.
    month: Option<i32>,
    numbers: Vec<Token<'a>>,
}

impl<'a> Parser<'a> {
    fn take(&mut self, is_wanted: impl Fn(&Token) -> bool) -> Option<Token<'a>> {
        self.rest.first().filter(|token| is_wanted(token))?;
        self.rest.split_off_first().copied()
    }

    /// The digits that follow one of `leads`.
    fn digits_after(&mut self, leads: &[&str]) -> Option<&'a str> {
        self.take(|token| token.is_number() && leads.contains(&token.lead)).map(|token| token.text)
    }

    fn run(mut self) -> Option<Stamp> {
        while let Some(token) = self.take(|_| true) {
            let has_day = self.stamp.day.is_some()
                || self.numbers.len() + usize::from(self.month.is_some()) >= 3;
            if self.stamp.zone.is_some() && matches!(token.mark(), '(' | '[') {
                // The name of the zone, after its offset.
                break;
            } else if !token.is_number() {
                match words::month(token.text) {
                    Some(month) if !has_day && self.month.is_none() => self.month = Some(month),
                    _ if words::is_filler(token.text) => {}
                    _ => return None,
                }
            } else if self.stamp.clock.is_none() && (has_day || self.begins_clock(token)) {
                self.clock(token.text, has_day)?;
            } else if has_day {
                return None;
            } else if matches!(token.text.len(), 8 | 10 | 12 | 14) && self.numbers.is_empty() {
                self.compact(token.text)?;
            } else {
                self.numbers.push(token);
            }
        }
        if self.month.is_some() || !self.numbers.is_empty() {
            self.stamp.day = Some(self.day()?);
        }
        (self.stamp.day.is_some() || self.stamp.clock.is_some()).then_some(self.stamp)
    }

    /// In `14/Mar/2024:08:00` and `20240314:0800` the first colon is not the clock's.
    fn begins_clock(&self, token: Token) -> bool {
        let longest = if self.numbers.is_empty() { 6 } else { 2 };
        let is_sign = |next: &Token| match next.is_number() {
            true => next.lead == ":",
            false => matches!(next.text, "am" | "pm"),
        };
        token.text.len() <= longest && self.rest.first().is_some_and(is_sign)
    }

    fn compact(&mut self, digits: &'a str) -> Option<()> {
        let [year, month, day] = [0..4, 4..6, 6..8].map(|range| digits[range].parse().ok());
        self.stamp.day = Some(Day::Fixed([year?, month?, day?]));
        if digits.len() > 8 { self.clock(&digits[8..], true) } else { Some(()) }
    }

    fn day(&self) -> Option<Day> {
        let numbers =
            self.numbers.iter().map(|token| Some((token.text.len(), token.text.parse().ok()?)));
        let numbers: Vec<(usize, i32)> = numbers.collect::<Option<_>>()?;
        let mark = self.numbers.get(1).map_or(' ', Token::mark);
        let is_marked = self.numbers.iter().skip(1).all(|token| token.mark() == mark)
            && matches!(mark, '-' | '/' | '.' | '_');
        Some(match (self.month, &numbers[..]) {
            (Some(month), &[(4, year)]) => Day::Fixed([year, month, 1]),
            (Some(month), &[(4, year), (1..=2, day)] | &[(1..=2, day), (2 | 4, year)]) => {
                Day::Fixed([full_year(year), month, day])
            }
            _ if self.month.is_some() || !is_marked => return None,
            (_, &[(4, year), (1..=2, month), (1..=2, day)]) => Day::Fixed([year, month, day]),
            (_, &[(1..=2, a), (1..=2, b), (2 | 4, c)]) => Day::Open { numbers: [a, b, c], mark },
            (_, &[(4, year), (1..=2, month)] | &[(1..=2, month), (4, year)]) if mark != '.' => {
                Day::Fixed([year, month, 1])
            }
            _ => return None,
        })
    }

    /// `8:05:00.5`, and after a date also `080500`, `8.05`, `08-05-00`, `8h05` and `8`.
    fn clock(&mut self, first: &'a str, has_day: bool) -> Option<()> {
        let mut parts = vec![first];
        if has_day && matches!(first.len(), 3 | 4 | 6) {
            let (hour, rest) = first.split_at(2 - first.len() % 2);
            parts = vec![hour, &rest[..2]];
            parts.extend(Some(&rest[2..]).filter(|second| !second.is_empty()));
        } else {
            let lead = match self.take(|token| token.text == "h") {
                Some(_) => "",
                None => self.rest.first().map_or("", |token| token.lead),
            };
            while parts.len() < 3
                && matches!(lead, ":" | "." | "-" | "_" | "")
                && let Some(digits) = self.digits_after(&[lead])
            {
                // `8.5` is not five past eight.
                (digits.len() == 2 || (lead == ":" && digits.len() == 1)).then_some(())?;
                parts.push(digits);
            }
        }
        let fraction = if parts.len() > 1 { self.digits_after(&[".", ",", ":"]) } else { None };
        if fraction.is_some() && parts.len() == 2 {
            // A stopwatch's minutes and seconds.
            (!has_day).then_some(())?;
            parts.insert(0, "0");
        }
        let part = |index: usize| parts.get(index).map_or(Some(0), |part| part.parse::<u32>().ok());
        let (mut hour, minute, second) = (part(0)?, part(1)?, part(2)?);
        if let Some(half) = self.take(|token| matches!(token.text, "am" | "pm")) {
            (hour <= 12 || half.text == "pm").then_some(())?;
            hour = hour % 12 + if half.text == "pm" { 12 } else { 0 };
        }
        (minute < 60 && second <= 60).then_some(())?;
        let fraction = fraction.map_or(Ok(0), |digits| format!("{digits:0<9.9}").parse()).ok()?;
        let [hour, minute, second] = [hour, minute, second].map(Nanos::from);
        self.stamp.clock = Some(hour * HOUR + minute * MINUTE + second * SECOND + fraction);
        self.stamp.is_brief = parts.len() == 2;
        self.stamp.zone = self.zone()?;
        Some(())
    }

    /// `Z`, `CET`, `+01:00`, `GMT+1` or `+0100 CET`. The outer `None` is a malformed offset.
    fn zone(&mut self) -> Option<Option<Zone>> {
        let is_zone = |token: &Token| words::zone(token.text).is_some();
        let named = self.take(is_zone).and_then(|token| words::zone(token.text));
        let is_signed = |token: &Token| token.is_number() && token.lead.ends_with(['+', '-']);
        let Some(offset) = self.take(is_signed) else { return Some(named) };
        let (hours, minutes) = match offset.text.len() {
            1 | 2 => (offset.text, self.digits_after(&[":"]).unwrap_or("0")),
            4 => offset.text.split_at(2),
            _ => return None,
        };
        let (hours, minutes): (i32, i32) = (hours.parse().ok()?, minutes.parse().ok()?);
        (hours <= 14 && minutes < 60).then_some(())?;
        self.take(is_zone);
        let sign = if offset.mark() == '-' { -1 } else { 1 };
        Some(Some(Zone { minutes: sign * (60 * hours + minutes), is_shared: false }))
    }
}
