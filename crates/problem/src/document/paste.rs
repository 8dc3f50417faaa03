//! What a text gains when it is copied from a web page, a chat or a manual.

/// The text without a code fence around it, and with plain spaces outside its strings and
/// comments. Lines and columns keep their numbers.
pub(super) fn clean(text: &str) -> String {
    let text = without_fence(text);
    let mut plain = String::with_capacity(text.len());
    // The mark that will end the string or comment that is open.
    let mut end: Option<&str> = None;
    let mut rest = text.as_str();
    while let Some(c) = rest.chars().next() {
        let mut length = c.len_utf8();
        match end {
            Some(mark) if rest.starts_with(mark) => (end, length) = (None, mark.len()),
            Some(mark) if c == '\\' && mark.starts_with('"') => {
                length += rest[1..].chars().next().map_or(0, char::len_utf8);
            }
            Some(_) => {}
            None if !c.is_ascii() && (c.is_whitespace() || c == '\u{200b}') => {
                plain.push(' ');
                rest = &rest[length..];
                continue;
            }
            None if c == '#' => end = Some("\n"),
            None => {
                end = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|mark| rest.starts_with(mark));
                length = end.map_or(length, str::len);
            }
        }
        plain += &rest[..length];
        rest = &rest[length..];
    }
    plain
}

/// Only the first and the last line count: a fence between them may part two different problems.
fn without_fence(text: &str) -> String {
    let is_fence = |line: &str| {
        let language = line.trim().strip_prefix("```");
        language.is_some_and(|word| word.chars().all(|c| c.is_alphanumeric() || c == '`'))
    };
    let (above, body) = text.split_at(text.len() - text.trim_start().len());
    match body.split_once('\n').filter(|(first, _)| is_fence(first)) {
        Some((_, body)) => {
            let closed = body.trim_end().rsplit_once('\n').filter(|(_, last)| is_fence(last));
            format!("{above}\n{}\n", closed.map_or(body, |(body, _)| body))
        }
        None => text.into(),
    }
}
