//! Shell commands made of an author's text, which stays as typed, and of data, which must arrive literally.
//!
//! How data is quoted depends on where it stands: bare, inside quotes, inside `$(…)` and so on. A [`Scanner`]
//! follows the author's text and says which [`Quoting`] holds at its end.

mod quote;
mod scan;

pub use quote::{Quoting, is_plain};
pub use scan::Scanner;

use crate::diagnostic::Result;

/// Sets the byte after it apart, in a text of two origins. It is not in UTF-8, and means nothing to a shell.
pub const MARK: u8 = 0xff;

/// Which of the two origins the marked bytes of a text have.
#[derive(Clone, Copy, PartialEq)]
pub enum Marked {
    Typed,
    Data,
}

/// Appends the command that `text` stands for: its typed bytes as they are, and its data quoted.
pub fn render(mut text: &[u8], marked: Marked, out: &mut Vec<u8>) -> Result<()> {
    let mut scanner = Scanner::default();
    let mut gathered = smallvec::SmallVec::<[u8; 256]>::new();
    while !text.is_empty() {
        gathered.clear();
        while let [MARK, byte, rest @ ..] = text {
            gathered.push(*byte);
            text = rest;
        }
        let length = memchr::memchr(MARK, text).filter(|&at| at + 1 < text.len()).unwrap_or(text.len());
        let (unmarked, rest) = text.split_at(length);
        for (run, typed) in [(&gathered[..], marked == Marked::Typed), (unmarked, marked == Marked::Data)] {
            if typed {
                scanner.write_typed(run, out);
            } else {
                scanner.write_data(run, out)?;
            }
        }
        text = rest;
    }
    Ok(())
}

/// Appends `text`, with a mark before each byte that is `wanted`.
pub fn mark(text: &[u8], wanted: impl Fn(u8) -> bool, out: &mut Vec<u8>) {
    for &byte in text {
        out.extend(wanted(byte).then_some(MARK));
        out.push(byte);
    }
}

/// The bytes of a marked `text`, each with whether it was marked.
pub fn units(text: &[u8]) -> impl Iterator<Item = (u8, bool)> {
    let mut bytes = text.iter().copied();
    std::iter::from_fn(move || match bytes.next()? {
        MARK => bytes.next().map(|byte| (byte, true)),
        byte => Some((byte, false)),
    })
}

/// `data` as one word of a bash command.
pub fn word(data: &[u8]) -> Result<Vec<u8>> {
    let mut out = if data.is_empty() { b"''".to_vec() } else { Vec::new() };
    Quoting::default().write(data, &mut out)?;
    Ok(out)
}

#[cfg(test)]
mod tests {
    use crate::os::Child;

    use bstr::ByteSlice;

    use super::*;

    /// `template` with `data` in place of each `@`.
    fn command(template: &str, data: &[u8]) -> Result<Vec<u8>> {
        let marked: Vec<u8> = data.iter().flat_map(|&byte| [MARK, byte]).collect();
        let mut out = Vec::new();
        render(&template.as_bytes().replace("@", marked), Marked::Data, &mut out).map(|()| out)
    }

    /// Each prints `<@>`.
    const PLACES: &[&str] = &[
        r"printf %s \<@\>",
        r"printf %s '<@>'",
        r#"printf %s "<@>""#,
        r#"printf %s "$(printf %s \<@\>)""#,
        r#"printf %s "$(printf %s "<@>")""#,
        r#"printf %s "$( (true); printf %s '<')@>""#,
        r#"printf %s "$(case a in a) printf %s \<@\>;; esac)""#,
        r#"x=`printf %s \<@\>`; printf %s "$x""#,
        r#"printf %s "`printf %s '<@>'`""#,
        r#"printf %s "<${unset:-@}>""#,
        r#"printf %s "<${unset:-"@"}>""#,
        r#"x=${unset:-'<@>'}; printf %s "$x""#,
        r#"printf %s "<$unset@>""#,
        r#": $((1 << 2)) $# a#b "it's" \"; printf %s \<@\>"#,
        "# it's @\nprintf %s '<@>'",
        ": <<-END\nit's\n\tEND\nprintf %s '<@>'",
    ];
    const BASH_PLACES: &[&str] = &[r"printf %s $'<@>'", r": $'\'' <<< it; printf %s \<@\>"];
    const BRACELESS_PLACES: &[&str] =
        &[r#"printf %s "`printf %s "<@>"`""#, r#"printf %s "`printf %s \"<@>\"`""#];
    const ONE_LINE_PLACES: &[&str] = &["tr -d '\\n' <<END\n<@>\nEND", "tr -d '\\n' << 'END'\n<@>\nEND"];

    fn assert_literal(shell: &str, places: &[&str], alphabet: &[u8]) {
        let mut random = fastrand::Rng::with_seed(1);
        for template in places {
            let (mut script, mut expected) = (Vec::new(), Vec::new());
            for _ in 0..150 {
                let data: Vec<u8> =
                    (0..random.usize(0..9)).filter_map(|_| random.choice(alphabet)).copied().collect();
                script.extend([&command(template, &data).unwrap()[..], b"\n"].concat());
                expected.extend([b"<", &data[..], b">"].concat());
            }
            let output =
                Child::of(shell).env("LC_ALL", "C").arg("-c").arg(script.to_os_str().unwrap()).output();
            assert_eq!(output.unwrap().stdout.as_bstr(), expected.as_bstr(), "{shell}: {template}");
        }
    }

    #[test]
    fn data_arrives_literally_wherever_it_stands() {
        let alphabet = b"\n\t\r Z9_/.'\"\\$`()}*?[]!#~&=,\xe9\xff{";
        assert_literal("bash", PLACES, alphabet);
        assert_literal("bash", BASH_PLACES, alphabet);
        assert_literal("bash", ONE_LINE_PLACES, &alphabet[1..]);
        assert_literal("bash", BRACELESS_PLACES, &alphabet[..alphabet.len() - 1]);
        assert_literal("sh", PLACES, &alphabet[1..]);
    }

    #[test]
    fn plain_data_is_not_quoted() {
        assert_eq!(command(r#"cp @ "@" '@'"#, b"../A_9-z").unwrap(), br#"cp ../A_9-z "../A_9-z" '../A_9-z'"#);
    }

    #[test]
    fn the_authors_last_character_does_not_reach_into_data() {
        assert_eq!(command(r#""a\@" $@ $x@"#, b"(z)").unwrap(), br#""a\\(z)" \$'(z)' $x""'(z)'"#);
    }

    #[test]
    fn data_that_cannot_be_made_literal_is_refused() {
        assert!(command("echo $((@ + 1))", b"12").is_ok());
        assert!(command("echo $((@ + 1))", b"a[1]").is_err());
        assert!(command("cat <<END\n@\nEND", b"a\nb").is_err());
        assert!(command("echo @", b"a\0b").is_err());
    }
}
