//! What minimap2's options mean for its index, and for pairs.

use crate::diagnostic::{Error, Result};

/// The letters of the options that take a value.
const WITH_VALUE: &str = "ABCEFGIJKMNORTUbdefgjkmnoprstuwxz";

/// The short options in `args`, each as its letter and its value. They may be joined, as in `-axsr`.
fn short_options(args: &[String]) -> Vec<(char, &str)> {
    let (mut options, mut words) = (Vec::new(), args.iter());
    while let Some(word) = words.next() {
        let letters = word.strip_prefix('-').filter(|letters| !letters.starts_with('-')).unwrap_or_default();
        for (at, letter) in letters.char_indices() {
            if WITH_VALUE.contains(letter) {
                let joined = Some(&letters[at + 1..]).filter(|value| !value.is_empty());
                options
                    .push((letter, joined.or_else(|| words.next().map(String::as_str)).unwrap_or_default()));
                break;
            }
            options.push((letter, ""));
        }
    }
    options
}

/// Those of `args` that an index is made with. Given with a finished index, they would be ignored.
pub fn index_settings(args: &[String]) -> Vec<String> {
    let settings = short_options(args).into_iter().filter(|(letter, _)| "xkwHI".contains(*letter));
    settings.map(|(letter, value)| format!("-{letter}{value}")).collect()
}

/// What must be added to `args` for mates to be marked as such.
pub fn pairing(args: &[String]) -> Result<&'static [&'static str]> {
    let preset =
        short_options(args).into_iter().rfind(|(letter, _)| *letter == 'x').map_or("", |(_, preset)| preset);
    match preset {
        _ if args.iter().any(|arg| arg.starts_with("--frag")) => Ok(&[]),
        "sr" | "short" | "splice:sr" => Ok(&[]),
        _ if preset.starts_with("splice") || preset == "cdna" || args.iter().any(|arg| arg == "--splice") => {
            Err(Error::run("minimap2 cannot keep mates apart in spliced mode")
                .help("map each mate's file by itself"))
        }
        // Each mate is still aligned by itself.
        _ => Ok(&["--frag=yes", "--no-pairing"]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn index_settings_are_found_however_they_are_written() {
        let settings =
            |args: &str| index_settings(&args.split(' ').map(String::from).collect::<Vec<_>>()).join(" ");
        assert_eq!(settings("-ax sr -N 5 --secondary no"), "-xsr");
        assert_eq!(settings("-Hk19 -w 5 -R -x -I4G"), "-H -k19 -w5 -I4G");
    }
}
