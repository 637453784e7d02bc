//! The compression formats: known by content coming in, and by file name going out.

use std::io::{self, Write};
use std::path::Path;

use libdeflater::{CompressionLvl, Compressor};

use super::bgzf;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Gzip,
    /// Gzip in blocks that state their size, as in BAM files.
    Bgzf,
    Bzip2,
    Xz,
    Zstd,
}

/// How each format starts; `?` is any byte. The longer, the less text can be mistaken for one.
const SIGNATURES: [(&[u8], Codec); 6] = [
    (bgzf::SIGNATURE, Codec::Bgzf),
    (b"\x1f\x8b\x08", Codec::Gzip),
    (b"BZh?1AY&SY", Codec::Bzip2),
    (b"BZh?\x17rE8P\x90", Codec::Bzip2),
    (b"\xfd7zXZ\0", Codec::Xz),
    (b"\x28\xb5\x2f\xfd", Codec::Zstd),
];

pub(super) fn signatures() -> impl Iterator<Item = (Vec<u8>, Codec)> {
    // A zstd file may open with any of sixteen kinds of frame that are to be skipped.
    let skippable = (0x50..0x60).map(|kind| (vec![kind, 0x2a, 0x4d, 0x18], Codec::Zstd));
    SIGNATURES.map(|(signature, codec)| (signature.to_vec(), codec)).into_iter().chain(skippable)
}

/// Formats that are packed too, but not read here.
pub(super) const FOREIGN: [(&[u8], &str); 12] = [
    (b"\x1f\x8b\x08", "packed a second time, with gzip"),
    (b"BZh?1AY&SY", "packed a second time, with bzip2"),
    (b"\xfd7zXZ\0", "packed a second time, with xz"),
    (b"\x28\xb5\x2f\xfd", "packed a second time, with zstd"),
    (b"\x5d\0\0", "packed with lzma"),
    (b"PK\x03\x04", "a zip archive, or a spreadsheet in its own format"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet or document in its own format"),
    (b"PAR1\x15", "a Parquet file"),
    (b"\x04\x22\x4d\x18", "packed with lz4"),
    (b"\x1f\x9d", "packed with compress"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"LZIP\x01", "packed with lzip"),
];

impl Codec {
    pub fn of_name(path: &Path) -> Option<Codec> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "gz" => Some(Codec::Gzip),
            "bgz" => Some(Codec::Bgzf),
            "bz2" => Some(Codec::Bzip2),
            "xz" => Some(Codec::Xz),
            "zst" | "zstd" => Some(Codec::Zstd),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Codec::Gzip | Codec::Bgzf => "gzip",
            Codec::Bzip2 => "bzip2",
            Codec::Xz => "xz",
            Codec::Zstd => "zstd",
        }
    }
}

/// A format, and how hard to pack. Without a level, packing is quick; one out of range is taken as the nearest.
#[derive(Clone, Copy, Debug)]
pub struct Packing {
    pub codec: Codec,
    pub level: Option<u32>,
}

/// Packs pieces of a file as members of their own, so that workers can do so side by side.
pub struct Packer {
    packing: Packing,
    deflate: Option<Compressor>,
    packed: Vec<u8>,
}

impl Packer {
    pub fn new(packing: Packing) -> Packer {
        Packer { packing, deflate: None, packed: Vec::new() }
    }

    /// What the last call of [`Packer::pack`] made.
    pub fn packed(&self) -> &[u8] {
        &self.packed
    }

    pub fn pack(&mut self, plain: &[u8]) -> io::Result<()> {
        let packed = &mut self.packed;
        packed.clear();
        let level = |quick: u32, most: u32| self.packing.level.map_or(quick, |level| level.clamp(1, most));
        let new_deflate = || Compressor::new(CompressionLvl::new(level(1, 12) as i32).unwrap_or_default());
        match self.packing.codec {
            Codec::Gzip => {
                let deflate = self.deflate.get_or_insert_with(new_deflate);
                packed.resize(deflate.gzip_compress_bound(plain.len()), 0);
                let len = deflate.gzip_compress(plain, packed).map_err(io::Error::other)?;
                packed.truncate(len);
            }
            Codec::Bgzf => bgzf::pack(plain, self.deflate.get_or_insert_with(new_deflate), packed)?,
            Codec::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(packed, bzip2::Compression::new(level(3, 9)));
                encoder.write_all(plain).and_then(|()| encoder.try_finish())?;
            }
            Codec::Xz => {
                let mut encoder = liblzma::write::XzEncoder::new(packed, level(1, 9));
                encoder.write_all(plain).and_then(|()| encoder.try_finish())?;
            }
            Codec::Zstd => {
                let mut encoder = zstd::Encoder::new(packed, level(3, 19) as i32)?;
                encoder.include_checksum(true)?;
                encoder.set_pledged_src_size(Some(plain.len() as u64))?;
                encoder.write_all(plain).and_then(|()| encoder.do_finish())?;
            }
        }
        Ok(())
    }
}
