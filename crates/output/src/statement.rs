//! The part of the page that says what was solved.

use crate::text::markup;

/// The page shows so many entries of a topic, and so many characters of a key or a value.
const MOST_ENTRIES: usize = 100;
const MOST_CHARACTERS: usize = 500;

/// One aspect of a problem, such as its boundary conditions. All of it is plain text.
#[derive(Clone, Debug, Default)]
pub struct Topic {
    /// Its heading.
    pub title: &'static str,
    /// What stands above the entries.
    pub lines: Vec<String>,
    /// Keys of the problem file, and their values.
    pub entries: Vec<(String, String)>,
}

fn cut(text: &str) -> String {
    match text.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => markup(&text[..end]) + " ...",
        None => markup(text),
    }
}

impl Topic {
    fn html(&self) -> String {
        let lines: String = self.lines.iter().map(|line| format!("<p>{}</p>", cut(line))).collect();
        let entry = |(key, value): &(String, String)| {
            format!("<li><code>{} = {}</code></li>", cut(key), cut(value))
        };
        let mut entries: String = self.entries.iter().take(MOST_ENTRIES).map(entry).collect();
        if let Some(more @ 1..) = self.entries.len().checked_sub(MOST_ENTRIES) {
            entries += &format!("<li>and {more} more</li>");
        }
        format!("<div><h3>{}</h3>{lines}<ul>{entries}</ul></div>\n", self.title)
    }
}

/// Leaves out the topics that have nothing to say.
pub(crate) fn section(topics: &[Topic]) -> String {
    let shown = topics.iter().filter(|topic| !topic.lines.is_empty() || !topic.entries.is_empty());
    match shown.map(Topic::html).collect::<String>() {
        topics if topics.is_empty() => topics,
        topics => format!(
            "<section id=\"statement\" class=\"wide\"><h2>What was solved</h2>\n\
             <div class=\"multiples\">\n{topics}</div></section>\n"
        ),
    }
}
