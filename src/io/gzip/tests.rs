use std::io::{self, Read, Write};

use fastrand::Rng;
use flate2::write::GzEncoder;
use flate2::{Compression, GzBuilder};

use crate::io::Source;

/// Gives a few bytes at a time, as a slow pipe does.
struct Trickle(io::Cursor<Vec<u8>>, Rng, usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.1.usize(1..=self.2).min(buffer.len());
        self.0.read(&mut buffer[..len])
    }
}

fn unpack(packed: &[u8], most_at_once: usize) -> io::Result<Vec<u8>> {
    let (reader, mut plain) =
        (Trickle(io::Cursor::new(packed.to_vec()), Rng::with_seed(1), most_at_once), Vec::new());
    Source::reader("test", reader).binary().read_to_end(&mut plain).map(|_| plain)
}

/// Literals that are common and rare, and repeats of all lengths from all distances.
fn sample(rng: &mut Rng, len: usize) -> Vec<u8> {
    let (mut plain, alphabet, repeats) = (vec![b'a'], rng.u8(1..), rng.u8(..));
    while plain.len() < len {
        if rng.u8(..) < repeats {
            let [far, long] = [16, 10].map(|bits| 1 << rng.usize(..=bits));
            let distance = rng.usize(1..=plain.len().min(far));
            (0..rng.usize(..long)).for_each(|_| plain.push(plain[plain.len() - distance]));
        }
        plain.push(rng.u8(..=alphabet) >> rng.u64(1..).trailing_zeros().min(7));
    }
    plain
}

fn pack(rng: &mut Rng, plain: &[u8]) -> Vec<u8> {
    if rng.bool() {
        let mut deflate =
            libdeflater::Compressor::new(libdeflater::CompressionLvl::new(rng.i32(1..=10)).unwrap());
        let mut packed = vec![0; deflate.gzip_compress_bound(plain.len())];
        let len = deflate.gzip_compress(plain, &mut packed).unwrap();
        return packed[..len].to_vec();
    }
    let header = GzBuilder::new().filename("name").comment("comment").extra([0, 1, 2]);
    let mut encoder = header.write(Vec::new(), Compression::new(rng.u32(..=9)));
    for part in plain.chunks(1 << rng.usize(6..20)) {
        encoder.write_all(part).and_then(|()| encoder.flush()).unwrap();
    }
    encoder.finish().unwrap()
}

#[test]
fn what_other_packers_make_comes_back_however_it_arrives() {
    let mut rng = Rng::with_seed(2);
    for round in 0..150 {
        let members = [(); 3].map(|()| sample(&mut rng, 2 << (round % 18)));
        let packed: Vec<u8> = members.iter().flat_map(|plain| pack(&mut rng, plain)).collect();
        for most_at_once in [1 + packed.len() / 500, 1 << 20] {
            assert!(unpack(&packed, most_at_once).unwrap() == members.concat(), "round {round}");
        }
    }
}

#[test]
fn damage_is_judged_as_zlib_judges_it() {
    let mut rng = Rng::with_seed(3);
    for round in 0..3000 {
        let plain = sample(&mut rng, 2 << (round % 13));
        let mut packed = pack(&mut rng, &plain);
        let at = rng.usize(3..packed.len());
        packed[at] ^= 1 << rng.u8(..8);
        let mut theirs = Vec::new();
        let is_sound = flate2::read::MultiGzDecoder::new(&packed[..]).read_to_end(&mut theirs).is_ok();
        assert!(unpack(&packed, 1 << 20).ok() == is_sound.then_some(theirs), "round {round}");
    }
}

#[test]
fn a_header_may_have_a_checksum() {
    let empty = GzEncoder::new(Vec::new(), Compression::fast()).finish().unwrap();
    let header = [&empty[..3], &[2], &empty[4..10]].concat();
    let with = |sum: u32| unpack(&[&header, &sum.to_le_bytes()[..2], &empty[10..]].concat(), 1);
    assert_eq!(with(libdeflater::crc32(&header)).unwrap(), b"");
    assert!(with(!libdeflater::crc32(&header)).is_err());
}
