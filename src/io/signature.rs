//! The first bytes by which a format is known. In them, `?` is any byte.

/// Whether `bytes` and `signature` agree as far as both go.
pub fn agrees(bytes: &[u8], signature: &[u8]) -> bool {
    bytes.iter().zip(signature).all(|(byte, wanted)| byte == wanted || *wanted == b'?')
}
