//! BGZF: gzip members that state their own size, so that they can be cut apart before unpacking.

use std::io;

use libdeflater::{Compressor, Decompressor};

use super::extent::Extent;
use super::signature::agrees;

pub const SIGNATURE: &[u8] = b"\x1f\x8b\x08\x04??????\x06\0BC\x02\0";
pub const HEADER_LEN: usize = 18;
const TRAILER_LEN: usize = 8;
/// The most bytes that a block may unpack to.
pub const MAX_BLOCK: usize = 1 << 16;
/// The empty block that ends a file.
pub const END: &[u8] = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";

/// The length of the block that starts with `header`.
pub fn block_len(header: &[u8]) -> Option<usize> {
    let size = header.get(SIGNATURE.len()..)?.first_chunk()?;
    let len = usize::from(u16::from_le_bytes(*size)) + 1;
    (agrees(header, SIGNATURE) && len >= HEADER_LEN + TRAILER_LEN).then_some(len)
}

pub fn unpacked_len(block: &[u8]) -> usize {
    block.last_chunk().map_or(0, |size| u32::from_le_bytes(*size) as usize)
}

/// How many bytes at the start of `extent` are blocks that unpack to about `len`. It reads only their edges, and
/// stops before any that is empty or odd.
pub fn measure(extent: &Extent, len: usize) -> io::Result<u64> {
    // The last field of one block, and the header of the next.
    let (mut edge, mut end, mut unpacked) = ([0; 4 + HEADER_LEN], 0, 0);
    extent.read_from(0, &mut edge[4..])?;
    while unpacked < len
        && let Some(block) = block_len(&edge[4..])
        && extent.read_from(end + block as u64 - 4, &mut edge)? == edge.len()
        && let more @ 1..=MAX_BLOCK = unpacked_len(&edge[..4])
    {
        (end, unpacked) = (end + block as u64, unpacked + more);
    }
    Ok(end)
}

/// Unpacks whole blocks to the start of `plain`, and says how much that made.
pub fn unpack(mut blocks: &[u8], plain: &mut [u8]) -> io::Result<usize> {
    let (mut inflate, mut len) = (Decompressor::new(), 0);
    while let Some(block) = block_len(blocks).and_then(|len| blocks.split_off(..len)) {
        len += inflate.gzip_decompress(block, &mut plain[len..]).map_err(|_| io::ErrorKind::InvalidData)?;
    }
    Ok(len)
}

pub fn pack(plain: &[u8], deflate: &mut Compressor, packed: &mut Vec<u8>) -> io::Result<()> {
    // Small enough that even incompressible bytes fit a block.
    for piece in plain.chunks(0xff00) {
        let start = packed.len();
        packed.extend_from_slice(&END[..HEADER_LEN]);
        packed.resize(start + MAX_BLOCK - TRAILER_LEN, 0);
        let len =
            deflate.deflate_compress(piece, &mut packed[start + HEADER_LEN..]).map_err(io::Error::other)?;
        packed.truncate(start + HEADER_LEN + len);
        packed.extend(libdeflater::crc32(piece).to_le_bytes());
        packed.extend((piece.len() as u32).to_le_bytes());
        let size = (packed.len() - start - 1) as u16;
        packed[start + SIGNATURE.len()..][..2].copy_from_slice(&size.to_le_bytes());
    }
    Ok(())
}
