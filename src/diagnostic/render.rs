//! Errors as text for people: the cause, the place underlined, and a hint.

use std::fmt::{self, Display};
use std::io::{IsTerminal, Write};
use std::sync::OnceLock;

use ariadne::{Color, Config, IndexType, Label, Report, ReportKind, Source};

use super::{Error, Place, Script};

/// How much of a very long line is shown on each side of the place.
const CONTEXT_BYTES: usize = 120;

static FORCED_COLOUR: OnceLock<bool> = OnceLock::new();

/// Has messages printed in colour, or never, wherever stderr leads.
pub fn force_colour(is_wanted: bool) {
    FORCED_COLOUR.get_or_init(|| is_wanted);
}

impl Error {
    /// Prints the error on stderr.
    pub(crate) fn report(&self) {
        self.print("Error");
    }

    /// Prints the error on stderr as a mere warning.
    pub(super) fn warn(&self) {
        self.print("Warning");
    }

    /// Prints the error on stderr as news of a run that goes on, such as a retry.
    pub(crate) fn notice(&self) {
        self.print("Note");
    }

    fn print(&self, heading: &str) {
        let mut stderr = std::io::stderr();
        let is_welcome =
            stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let colour = FORCED_COLOUR.get().copied().unwrap_or(is_welcome);
        // With stderr gone there is nobody left to tell.
        let _ = stderr.write_all(self.render(heading, colour).as_bytes());
    }

    pub(crate) fn render(&self, heading: &str, colour: bool) -> String {
        let mut text = match (&self.0.script, &self.0.place) {
            (Some(script), Some(place)) => self.render_excerpt(heading, script, place, colour),
            _ => format!("{heading}: {}\n", self.0.message),
        };
        if let Some(help) = &self.0.help {
            text += &format!("Help: {help}\n");
        }
        text.extend(self.0.others.iter().map(|other| other.render(heading, colour)));
        text
    }

    fn render_excerpt(&self, heading: &str, script: &Script, place: &Place, colour: bool) -> String {
        let (text, place) = excerpt(&script.text, place);
        let name = &*script.name;
        let mut label = Label::new((name, place.clone())).with_message("here");
        if colour {
            label = label.with_color(Color::Red);
        }
        let mut rendered = Vec::new();
        let _ = Report::build(ReportKind::Advice, (name, place))
            .with_config(Config::new().with_color(colour).with_index_type(IndexType::Byte))
            .with_label(label)
            .finish()
            .write((name, Source::from(text)), &mut rendered);
        // The heading is ours, so that errors with and without a place begin alike.
        let rendered = String::from_utf8_lossy(&rendered);
        let excerpt = rendered.split_once('\n').map_or("", |(_, excerpt)| excerpt);
        format!("{heading}: {}\n{excerpt}", self.0.message)
    }
}

/// The script as valid UTF-8, with the middle of a huge line cut out, and `place` within that.
fn excerpt(text: &[u8], place: &Place) -> (String, Place) {
    let start = place.start.min(text.len());
    let end = place.end.clamp(start, text.len()).min(start + 4 * CONTEXT_BYTES);
    let line_start = memchr::memrchr(b'\n', &text[..start]).map_or(0, |at| at + 1);
    let line_end = memchr::memchr(b'\n', &text[end..]).map_or(text.len(), |at| end + at);
    let lossy = String::from_utf8_lossy;
    let mut shown = lossy(&text[..line_start]).into_owned();
    shown += &lossy(&text[line_start.max(start.saturating_sub(CONTEXT_BYTES))..start]);
    let shown_start = shown.len();
    shown += &lossy(&text[start..end]);
    let shown_end = shown.len();
    shown += &lossy(&text[end..line_end.min(end + CONTEXT_BYTES)]);
    // A place at the very end needs something to underline.
    shown.push(' ');
    (shown, shown_start..shown_end)
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.render("Error", false).trim_end())
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_cause_place_and_suggestion() {
        let script = Script::new("job", "one\ntwo lenght(x)\n");
        let error =
            Error::program("unknown function").at(8..14).suggest("lenght", ["length"]).in_script(&script);
        let text = error.to_string();
        assert!(text.starts_with("Error: unknown function\n"), "{text}");
        assert!(text.contains("job:2:5") && text.ends_with("did you mean `length`?"), "{text}");
    }

    #[test]
    fn any_place_in_any_bytes_renders() {
        let script = Script::new("job", b"\xff\xc3\xa9\n\r\n");
        for start in 0..8 {
            for end in 0..8 {
                assert!(Error::run("cause").at(start..end).in_script(&script).to_string().contains("cause"));
            }
        }
    }
}
