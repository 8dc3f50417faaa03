//! Rust source as words and punctuation, without comments and literals.

pub fn tokens(source: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let (mut found, mut rest) = (Vec::new(), source.trim_start());
    while let Some(first) = rest.chars().next() {
        let skipped = comment(rest).or_else(|| literal(rest));
        let length = skipped.unwrap_or_else(|| match first {
            ':' if rest.starts_with("::") => 2,
            _ if is_word(first) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        });
        found.extend(skipped.is_none().then(|| &rest[..length]));
        rest = rest[length..].trim_start();
    }
    found
}

/// The length of `text` up to and with the first `end` that comes after `start` bytes.
fn through(text: &str, start: usize, end: &str) -> usize {
    text[start..].find(end).map_or(text.len(), |at| start + at + end.len())
}

/// The length of the comment that `text` begins with.
fn comment(text: &str) -> Option<usize> {
    match text.get(..2)? {
        "//" => Some(through(text, 2, "\n")),
        "/*" => Some(through(text, 2, "*/")),
        _ => None,
    }
}

/// The length of the string or character that `text` begins with.
fn literal(text: &str) -> Option<usize> {
    if let Some(raw) = text.strip_prefix('r').or(text.strip_prefix("br")) {
        let body = raw.trim_start_matches('#');
        let end = format!("\"{}", &raw[..raw.len() - body.len()]);
        return body.starts_with('"').then(|| through(text, text.len() - body.len() + 1, &end));
    }
    let quote = text.chars().next().filter(|first| ['"', '\''].contains(first))?;
    let is_lifetime =
        quote == '\'' && !text[1..].starts_with('\\') && text.chars().nth(2) != Some('\'');
    let mut escaped = false;
    let end = text[1..].find(|c| {
        let closes = c == quote && !escaped;
        escaped = c == '\\' && !escaped;
        closes
    });
    end.filter(|_| !is_lifetime).map(|at| at + 2)
}
