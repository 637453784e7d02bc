//! Text of two origins, in which the bytes of one are marked.

/// Sets the byte after it apart. It is not in UTF-8, and means nothing to a shell.
pub const MARK: u8 = 0xff;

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
