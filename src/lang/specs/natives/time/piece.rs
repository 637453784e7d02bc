//! What a time format is made of.

pub enum Piece {
    Byte(u8),
    /// Its letter, and all of it as jiff takes it.
    Directive(u8, Box<[u8]>),
    Fraction(u32),
}
