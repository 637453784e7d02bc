//! The first bytes by which a format is known. In them, `?` is any byte.

/// Whether `bytes` and `signature` agree as far as both go.
pub fn agrees(bytes: &[u8], signature: &[u8]) -> bool {
    bytes.iter().zip(signature).all(|(byte, wanted)| byte == wanted || *wanted == b'?')
}

/// Whether `bytes` would start with `signature`, had they not been cut off or had one of them not been changed.
pub fn is_spoilt(bytes: &[u8], signature: &[u8]) -> bool {
    let changed = bytes.chunks(1).zip(signature.chunks(1)).filter(|(byte, wanted)| !agrees(byte, wanted));
    !bytes.is_empty() && changed.count() + usize::from(bytes.len() < signature.len()) == 1
}
