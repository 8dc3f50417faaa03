//! The words of a formula, in their typed and their typeset spellings.

use std::ops::Range;

use crate::{Error, Place, quote};

/// The most bytes in one formula.
const MAX_LENGTH: usize = 65_536;

/// Spellings and what they stand for, the longer ones first.
const SYMBOLS: [(&[&str], &str); 18] = [
    (&["**", "^"], "^"),
    (&["<=", "≤"], "<="),
    (&[">=", "≥"], ">="),
    (&["=="], "=="),
    (&["!=", "≠"], "!="),
    (&["&&"], "&&"),
    (&["||"], "||"),
    (&["+"], "+"),
    (&["-", "−", "–", "‐", "‑"], "-"),
    (&["*", "×", "·", "⋅", "∗"], "*"),
    (&["/", "÷", "∕"], "/"),
    (&["<"], "<"),
    (&[">"], ">"),
    (&["("], "("),
    (&[")"], ")"),
    (&[","], ","),
    (&["²"], "²"),
    (&["³"], "³"),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// A name that a parenthesis follows.
    Function(&'a str),
    Symbol(&'static str),
    End,
}

/// A formula's tokens, ending in [`Token::End`].
pub(super) struct Tokens<'a> {
    pub text: &'a str,
    pub place: &'a Place,
    pub list: Vec<(Token<'a>, Range<usize>)>,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str, place: &'a Place) -> Result<Self, Error> {
        if text.len() > MAX_LENGTH {
            return Err(place.error(format!("the formula is longer than {MAX_LENGTH} bytes")));
        }
        let mut tokens = Self { text, place, list: Vec::new() };
        let mut rest = text.trim_start_matches(is_blank);
        while let Some(first) = rest.chars().next() {
            let start = text.len() - rest.len();
            let Some((token, length)) = next_token(rest) else {
                let place = place.within(text, start..start + first.len_utf8());
                let error = place.error(format!("unexpected {}", quote(&first.to_string())));
                return Err(match first {
                    '=' => error.with_help("compare with `==`"),
                    '%' => error.with_help("write `mod(a, b)`"),
                    '[' | ']' | '{' | '}' => error.with_help("group with parentheses"),
                    _ => error,
                });
            };
            tokens.list.push((token, start..start + length));
            rest = rest[length..].trim_start_matches(is_blank);
        }
        tokens.list.push((Token::End, text.len()..text.len()));
        Ok(tokens)
    }

    /// An error at the token with this index.
    pub fn error(&self, index: usize, message: impl std::fmt::Display) -> Error {
        self.place.within(self.text, self.list[index].1.clone()).error(message)
    }

    /// The token with this index, as it was written.
    pub fn spelling(&self, index: usize) -> &'a str {
        &self.text[self.list[index].1.clone()]
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}')
}

fn next_token(text: &str) -> Option<(Token<'_>, usize)> {
    if text.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
        let length = number_length(text);
        return Some((Token::Number(text[..length].replace('−', "-").parse().ok()?), length));
    }
    let name = &text[..name_length(text)];
    if !name.is_empty() {
        let is_called = text[name.len()..].trim_start_matches(is_blank).starts_with('(');
        let token = match name {
            "π" => Token::Name("pi"),
            _ if is_called => Token::Function(name),
            _ => Token::Name(name),
        };
        return Some((token, name.len()));
    }
    SYMBOLS.iter().find_map(|(spellings, symbol)| {
        let spelling = spellings.iter().find(|spelling| text.starts_with(**spelling))?;
        Some((Token::Symbol(symbol), spelling.len()))
    })
}

fn number_length(text: &str) -> usize {
    fn after_digits(text: &str) -> &str {
        text.trim_start_matches(|c: char| c.is_ascii_digit())
    }
    let rest = after_digits(text);
    let rest = rest.strip_prefix('.').map_or(rest, after_digits);
    let exponent = rest.strip_prefix(['e', 'E']);
    let exponent = exponent.map(|signed| signed.strip_prefix(['+', '-', '−']).unwrap_or(signed));
    let exponent = exponent.filter(|digits| digits.starts_with(|c: char| c.is_ascii_digit()));
    text.len() - exponent.map_or(rest, after_digits).len()
}

/// The length of the name that `text` starts with, or 0.
pub(super) fn name_length(text: &str) -> usize {
    let is_letter = |c: char| c.is_alphabetic() || c == '_';
    let continues = |c: char| is_letter(c) || c.is_ascii_digit() || ('₀'..='₉').contains(&c);
    if text.starts_with(is_letter) { text.find(|c| !continues(c)).unwrap_or(text.len()) } else { 0 }
}
