//! What a heading says about its column.

use super::words::is_among;
use crate::files::number::to_ascii;

/// First words that mark the times. A capital `T` is more often a temperature.
const TIMES: &str = "time times timestamp elapsed seconds zeit temps tiempo tempo";

const COUNTERS: &str = "# no nr num number n i idx index id row line rec record recno scan sample \
    samples count counter step seq sequence point frame entry item obs reading unnamed lfd nummer";

/// Units of time, and their seconds.
const UNITS: [(&str, f64); 7] = [
    ("ms msec millis milliseconds", 1e-3),
    ("s sec secs second seconds sekunde sekunden", 1.0),
    ("min mins minute minutes minuten", 60.0),
    ("h hr hrs hour hours stunde stunden heure hora", 3600.0),
    ("d day days doy weekday tag tage jour dia", 86_400.0),
    ("month months monat mois mes", 365.0 * 86_400.0 / 12.0),
    ("yr year years jahr", 365.0 * 86_400.0),
];

/// In lower case, and without full-width forms.
pub(crate) fn plain(heading: &str) -> String {
    heading.chars().map(to_ascii).collect::<String>().trim().to_lowercase()
}

/// The same without a unit in brackets.
pub(super) fn bare(heading: &str) -> String {
    plain(heading).split(['(', '[']).next().unwrap_or_default().trim().into()
}

fn words(plain: &str) -> impl Iterator<Item = &str> {
    plain.split(|c: char| !c.is_alphabetic() && c != '#').filter(|word| !word.is_empty())
}

fn mentions(heading: &str, parts: &str) -> bool {
    let heading = plain(heading);
    parts.split(' ').any(|part| heading.contains(part))
}

/// Whatever the letter case, and whether or not a unit follows in brackets.
pub(super) fn is_named(heading: &str, name: &str) -> bool {
    [plain(heading), bare(heading)].contains(&plain(name))
}

/// `Time (s)`, `time_s` and `t [s]`, but not `t_air` or `Time zone`.
pub(super) fn is_time(heading: &str) -> bool {
    let word = heading.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    heading.split(['(', '（', '[', '/']).next().map(str::trim) == Some("t")
        || (is_among(&word.to_ascii_lowercase(), TIMES) && !mentions(heading, "zone"))
}

pub(super) fn is_date(heading: &str) -> bool {
    words(&plain(heading)).any(|word| {
        is_among(
            word,
            "date datetime datum fecha timestamp zeitstempel yyyymmdd epoch unix unixtime",
        )
    })
}

/// A time since some start, and not a time of day.
pub(super) fn is_duration(heading: &str) -> bool {
    mentions(heading, "elapsed duration uptime runtime dauer laufzeit")
}

/// The seconds in the unit of `hour`, `t_min` or `Uptime (s)`, but not of `speed (m/s)`.
pub(super) fn unit(heading: &str) -> Option<f64> {
    let heading = plain(heading);
    let words: Vec<_> = words(&heading).collect();
    let word = match words[..] {
        [word] | [word, "of" | "since" | "from", ..] => word,
        [_, word] if heading.contains(['(', '[']) => word,
        [.., word] if words[0] == "t" || mentions(&heading, "time zeit elapsed") => word,
        _ => return None,
    };
    UNITS.iter().find(|(names, _)| is_among(word, names)).map(|&(_, seconds)| seconds)
}

/// Weaker than [`is_time`]: it decides only where the first column will not do.
pub(super) fn suggests_time(heading: &str) -> bool {
    is_time(heading)
        || is_date(heading)
        || is_duration(heading)
        || unit(heading).is_some()
        || mentions(heading, "time zeit clock hh:mm")
        || is_among(&bare(heading), "utc gmt lst ora tijd")
}

/// `No.`, `RECORD`, `Sample number`, `scan_id`.
pub(super) fn is_counter(heading: &str) -> bool {
    let heading = bare(heading);
    words(&heading).next().is_some() && words(&heading).all(|word| is_among(word, COUNTERS))
}

/// The label of a row that sums up those above it.
pub(super) fn is_summary(label: &str) -> bool {
    const LABELS: &str = "total totals sum mean average avg median min minimum max maximum std \
        stdev count rows records samples end summe gesamt mittel mittelwert somme moyenne";
    words(&plain(label)).any(|word| is_among(word, LABELS))
}
