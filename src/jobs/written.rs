//! Guesses from a command's text which files it names and replaces. A wrong guess costs only a needless rerun.

use bstr::ByteSlice;

const OUTPUT_OPTIONS: [&[u8]; 3] = [b"-o", b"--out", b"--output"];
const OUTPUT_PREFIXES: [&[u8]; 3] = [b"of=", b"--out=", b"--output="];
/// These make their last argument.
const COPIERS: [&[u8]; 4] = [b"cp", b"mv", b"ln", b"tee"];

/// The words of `command` without their quotes, and its operators.
pub fn words(command: &[u8]) -> Vec<Vec<u8>> {
    let (mut words, mut word, mut quote) = (Vec::new(), Vec::new(), None);
    let mut bytes = command.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\'' | b'"' if quote.is_none_or(|open| open == byte) => quote = quote.xor(Some(byte)),
            b'\\' if quote != Some(b'\'') => word.extend(bytes.next()),
            _ if quote.is_some() => word.push(byte),
            b' ' | b'\t' => words.push(std::mem::take(&mut word)),
            b'\n' | b';' | b'&' | b'|' | b'(' | b')' => {
                words.extend([std::mem::take(&mut word), b";".into()])
            }
            b'<' | b'>' => {
                let mut operator = if word == b"2" { std::mem::take(&mut word) } else { Vec::new() };
                operator.push(byte);
                operator.extend(bytes.next_if_eq(&byte));
                bytes.next_if_eq(&b'|');
                words.extend([std::mem::take(&mut word), operator]);
            }
            _ => word.push(byte),
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    words
}

/// The files that a command with these `words` evidently replaces.
pub fn files(words: &[Vec<u8>]) -> Vec<&[u8]> {
    let mut files = Vec::new();
    for simple in words.split(|word| word == b";") {
        let follows = |word: &[u8]| word == b">" || OUTPUT_OPTIONS.contains(&word);
        files.extend(simple.windows(2).filter(|pair| follows(&pair[0])).map(|pair| &pair[1][..]));
        files.extend(
            simple.iter().filter_map(|word| OUTPUT_PREFIXES.iter().find_map(|it| word.strip_prefix(*it))),
        );
        let arguments = simple.split(|word| word.ends_with(b">") || word.ends_with(b"<")).next();
        if let Some([program, before @ .., last]) = arguments
            && COPIERS.contains(&&program[..])
            && !(program == b"tee" && before.iter().any(|word| word == b"-a"))
        {
            files.push(last);
        }
    }
    files.retain(|file| !file.starts_with(b"/dev/") && !file.starts_with(b"-") && !file.ends_with_str("/"));
    files.into_iter().map(|file| file.strip_prefix(b"./").unwrap_or(file)).collect()
}
