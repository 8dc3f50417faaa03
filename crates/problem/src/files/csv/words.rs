//! The names of months, weekdays and time zones. Every word comes in lower case.

/// English, German, French, Spanish, Italian, Dutch and Portuguese.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
];

const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday \
    montag dienstag mittwoch donnerstag freitag samstag sonntag \
    lundi mardi mercredi jeudi vendredi samedi dimanche";

/// Minutes east of Greenwich.
const ZONES: [(&str, i32); 21] = [
    ("z utc ut gmt wet", 0),
    ("cet mez bst west", 60),
    ("cest mesz eet sast", 120),
    ("eest msk", 180),
    ("ist", 330),
    ("awst hkt sgt", 480),
    ("jst kst", 540),
    ("acst", 570),
    ("aest", 600),
    ("acdt", 630),
    ("aedt", 660),
    ("nzst", 720),
    ("nzdt", 780),
    ("adt brt", -180),
    ("ast edt", -240),
    ("est cdt", -300),
    ("cst mdt", -360),
    ("mst pdt", -420),
    ("pst akdt", -480),
    ("akst", -540),
    ("hst", -600),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Zone {
    /// East of Greenwich.
    pub minutes: i32,
    /// Several countries use the abbreviation, each for another offset.
    pub is_shared: bool,
}

/// Whether `word` is one of those that `list` separates by spaces.
pub(super) fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|each| each == word)
}

/// From 1, by its name or the first three or more letters of it.
pub(super) fn month(word: &str) -> Option<i32> {
    let is_meant = |names: &&str| names.split(' ').any(|name| name.starts_with(word));
    let index = MONTHS.iter().position(is_meant).filter(|_| word.chars().count() >= 3)?;
    Some(index as i32 + 1)
}

/// A weekday, or a word that only joins the parts of a date.
pub(super) fn is_filler(word: &str) -> bool {
    is_among(word, "t of at de um à st nd rd th er uhr h")
        || (word.len() >= 2 && WEEKDAYS.split(' ').any(|name| name.starts_with(word)))
}

pub(super) fn zone(word: &str) -> Option<Zone> {
    let &(_, minutes) = ZONES.iter().find(|(names, _)| is_among(word, names))?;
    Some(Zone { minutes, is_shared: is_among(word, "ast cst ist") })
}
