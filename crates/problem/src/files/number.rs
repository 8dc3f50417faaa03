//! Numbers as programs and spreadsheets write them.

/// A finite number as C or Fortran prints it: `1.5e-3`, `1.5D-03`.
pub(super) fn plain(text: &str) -> Option<f64> {
    let value: f64 = text.parse().or_else(|_| text.replace(['D', 'd'], "e").parse()).ok()?;
    value.is_finite().then_some(value)
}

/// A finite number in a cell with the given decimal mark, `.` or `,`. Thousands may be set off by
/// the other mark, a space or an apostrophe, but only in proper groups of three.
pub(super) fn cell(text: &str, decimal: char) -> Option<f64> {
    if (decimal == '.' || !text.contains('.'))
        && let Ok(value) = text.parse::<f64>()
    {
        return value.is_finite().then_some(value);
    }
    let text: String = text.chars().map(to_ascii).collect();
    let negative = text.strip_prefix('(').and_then(|text| text.strip_suffix(')'));
    let negative = negative.or(text.strip_prefix('-')).or(text.strip_suffix('-'));
    let digits = negative.or(text.strip_prefix('+')).unwrap_or(&text);
    let (whole, rest) =
        digits.split_at(digits.find([decimal, 'e', 'E', 'd', 'D']).unwrap_or(digits.len()));
    let groups: Vec<_> = whole.split(['.', ',', ' ', '\'']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let is_whole = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    if !is_whole || (groups.len() > 1 && !is_grouped) || rest == "," {
        return None;
    }
    let value = plain(&(groups.concat() + &rest.replace(decimal, ".")))?;
    Some(if negative.is_some() { -value } else { value })
}

pub(super) fn to_ascii(c: char) -> char {
    match c {
        '−' | '–' => '-',
        '’' => '\'',
        // The full-width forms of ASCII.
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        _ if c.is_whitespace() => ' ',
        _ => c,
    }
}
