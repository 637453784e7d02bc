//! Input: a file, pipe or reader, unpacked and decoded as its first bytes ask.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::bgzf;
use super::codec::{Codec, FOREIGN, signatures};
use super::decoded::{Decoded, Malformed};
use super::extent::Extent;
use super::gzip::{self, Ahead, Gzip, Parallel};
use super::members::Members;
use super::regular::{Reach, Regular};
use super::signature::{agrees, is_spoilt};
use crate::diagnostic::{Error, Result};
use crate::os;
use crate::os::pipe::Pipe;

const READ_AHEAD: usize = 32 << 10;
/// A smaller gzip file is not worth a thread of its own.
const LEAST_FOR_THREAD: u64 = 1 << 20;

pub struct Source {
    name: Arc<str>,
    body: Body,
    /// Bytes that have been taken from `body`. Those from `consumed` on are still to be given out.
    ahead: Vec<u8>,
    consumed: usize,
    /// Its first bytes have been looked at, or are not to be.
    sniffed: bool,
    /// That of text without a byte-order mark. `None` is for bytes that are no text.
    encoding: Option<&'static Encoding>,
    codec: Option<Codec>,
    /// As given to [`Source::expect_claims`].
    workers: (usize, usize),
    identity: Option<(u64, u64)>,
    reach: Option<Arc<Reach>>,
    abandoned: Arc<AtomicBool>,
}

enum Body {
    /// A regular file, which workers read by offset.
    File {
        file: Arc<Regular>,
        left: Range<u64>,
    },
    Stream(Box<dyn Read + Send>),
    /// With its place, if it is in a regular file.
    Gzip(Box<Gzip>, Option<Extent>),
    GzipAhead(Ahead),
    Bgzf {
        packed: Box<Source>,
        /// The last block so far is an empty one.
        is_at_end_marker: bool,
    },
    Ended,
}

impl Body {
    fn unpacking(codec: Codec, packed: Source) -> io::Result<Body> {
        let buffered = |packed| BufReader::with_capacity(256 << 10, packed);
        Ok(match codec {
            Codec::Gzip => {
                let extent = packed.extent();
                Body::Gzip(Gzip::new(packed), extent)
            }
            Codec::Bgzf => Body::Bgzf { packed: Box::new(packed), is_at_end_marker: false },
            Codec::Bzip2 => Body::Stream(Box::new(Members::Between(buffered(packed)))),
            Codec::Xz => {
                Body::Stream(Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(buffered(packed))))
            }
            Codec::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(buffered(packed))?;
                // What `zstd --long` may write. A frame takes only the memory that its own window needs.
                decoder.window_log_max(if usize::BITS < 64 { 30 } else { 31 })?;
                Body::Stream(Box::new(decoder))
            }
        })
    }

    fn overshoots(&self) -> bool {
        matches!(self, Body::Gzip(..) | Body::GzipAhead(_) | Body::Bgzf { .. })
    }
}

/// A piece of input whose place in the order is fixed, and whose reading can be finished at leisure.
/// Finishing it may wait for the claims before it.
pub enum Claim {
    /// So many bytes are already in place.
    Read(usize),
    File {
        file: Arc<Regular>,
        range: Range<u64>,
    },
    Bgzf(Vec<u8>),
    BgzfInFile(Extent),
    Gzip(gzip::Piece),
    GzipAhead(gzip::Ready),
}

impl Claim {
    /// The CPU time that another thread has spent on it, and that no more threads could have shared.
    pub fn serial_cost(&self) -> Duration {
        if let Claim::GzipAhead(ready) = self { ready.cost } else { Duration::ZERO }
    }

    /// Whether it is known already that the input has ended.
    pub fn is_empty(&self) -> bool {
        matches!(self, Claim::Read(0))
            || matches!(self, Claim::File { file, range } if range.start >= file.reach.size)
    }

    /// Says how many bytes are in `room`, and whether the input ends with them.
    pub fn finish(self, room: &mut [u8]) -> io::Result<(usize, bool)> {
        match self {
            Claim::Read(len) => Ok((len, len == 0)),
            Claim::Bgzf(blocks) => Ok((bgzf::unpack(&blocks, room)?, false)),
            Claim::BgzfInFile(extent) => {
                let mut blocks = vec![0; extent.size() as usize];
                extent.read_from(0, &mut blocks)?;
                Claim::Bgzf(blocks).finish(room)
            }
            Claim::GzipAhead(ready) => Ok((ready.finish(room)?, false)),
            Claim::Gzip(piece) => Ok((piece.finish(room)?, false)),
            Claim::File { file, range } => {
                let (room, mut len) = (&mut room[..(range.end - range.start) as usize], 0);
                while len < room.len() {
                    match file.read_at(&mut room[len..], range.start + len as u64)? {
                        0 if file.has_shrunk()? => {
                            return Err(io::Error::other("it shrank while it was being read"));
                        }
                        0 => return Ok((len, true)),
                        more => len += more,
                    }
                }
                Ok((len, len == 0))
            }
        }
    }
}

/// Enough of a source to describe a failure in it.
pub struct Origin {
    name: Arc<str>,
    codec: Option<Codec>,
}

impl Origin {
    pub fn failure(&self, error: &io::Error) -> Error {
        let doing = format!("cannot read {}", self.name);
        let is_of_text = error.get_ref().is_some_and(|cause| cause.is::<Malformed>());
        match self.codec.map(Codec::name).filter(|_| error.raw_os_error().is_none() && !is_of_text) {
            Some(codec) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Error::run(format_args!("{doing}: its {codec} data is cut off"))
            }
            Some(codec) => {
                Error::run(format_args!("{doing}: its {codec} data is cut off or damaged ({error})"))
            }
            None => Error::io(doing, error),
        }
    }
}

impl Source {
    /// A claim may use this many bytes more than were asked for.
    pub const OVERSHOOT: usize =
        if gzip::OVERSHOOT > bgzf::MAX_BLOCK { gzip::OVERSHOOT } else { bgzf::MAX_BLOCK };

    pub fn open(path: impl AsRef<Path>) -> Result<Source> {
        let name = path.as_ref().display().to_string();
        let file =
            os::open(path.as_ref()).map_err(|error| Error::io(format_args!("cannot open {name}"), &error))?;
        Source::file(&name, file)
    }

    pub fn stdin() -> Result<Source> {
        Source::file("stdin", os::stdin().map_err(|error| Error::io("cannot read stdin", &error))?)
    }

    /// Any open descriptor, such as a child's output. Unlike a plain reader it never holds up a failed run.
    pub fn file(name: &str, mut file: File) -> Result<Source> {
        let mut source = Source::new(name, Body::Ended);
        let metadata = file.metadata().map_err(|error| source.failure(&error))?;
        source.identity = os::identity(&metadata);
        source.body = match file.stream_position() {
            _ if metadata.is_dir() => return Err(source.failure(&io::Error::other("it is a folder"))),
            // Files that the kernel makes up claim to be empty.
            Ok(start) if metadata.is_file() && metadata.len() > 0 => {
                // Whoever shares the descriptor finds it used up, as after any other filter.
                let _ = file.seek(SeekFrom::End(0));
                let file = Arc::new(Regular::new(file, metadata.len()));
                source.reach = Some(file.reach.clone());
                Body::File { file, left: start..u64::MAX }
            }
            _ => Body::Stream(Box::new(Pipe::new(file, source.abandoned.clone()))),
        };
        Ok(source)
    }

    pub fn reader(name: &str, reader: impl Read + Send + 'static) -> Source {
        Source::new(name, Body::Stream(Box::new(reader)))
    }

    /// Bytes in memory, taken as they are.
    pub fn bytes(name: &str, bytes: Vec<u8>) -> Source {
        Source { ahead: bytes, ..Source::new(name, Body::Ended) }.raw()
    }

    fn new(name: &str, body: Body) -> Source {
        let abandoned = Arc::default();
        Source {
            name: name.into(),
            body,
            ahead: Vec::new(),
            consumed: 0,
            sniffed: false,
            encoding: Some(UTF_8),
            codec: None,
            workers: (1, 0),
            identity: None,
            reach: None,
            abandoned,
        }
    }

    /// Takes the bytes as they are: no unpacking, and no byte-order mark.
    pub fn raw(self) -> Source {
        Source { sniffed: true, ..self }
    }

    /// Unpacks the bytes, but takes them for no text: a byte-order mark is data.
    pub fn binary(self) -> Source {
        Source { encoding: None, ..self }
    }

    /// Converts the text from `encoding`, unless a byte-order mark names another.
    pub fn encoded_as(self, encoding: &'static Encoding) -> Source {
        Source { encoding: Some(encoding), ..self }
    }

    /// From now on gives what `filter` makes of the bytes that are left.
    pub fn filter<R: Read + Send + 'static>(&mut self, filter: impl FnOnce(Source) -> R) -> Result<()> {
        self.peek(0)?;
        self.body = Body::Stream(Box::new(filter(self.detach())));
        Ok(())
    }

    /// What it is, if it is in a well-known format that cannot be read as text.
    pub fn foreign_format(&mut self) -> Result<Option<&'static str>> {
        self.peek(0)?;
        for (signature, format) in FOREIGN {
            if self.starts_with(signature).map_err(|error| self.failure(&error))? {
                return Ok(Some(format));
            }
        }
        // Its mark is too far in to wait for, since a pipe may be slow to fill.
        Ok((self.peek(0)?.get(256..262) == Some(b"\0ustar")).then_some("a tar archive"))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rename(&mut self, name: &str) {
        self.name = name.into();
    }

    /// The device and inode of the regular file that it reads.
    pub fn identity(&self) -> Option<(u64, u64)> {
        self.identity
    }

    /// Whether it is a file with the name of a packed one, and no bytes at all.
    pub fn is_hollow(&self) -> bool {
        self.identity.is_some() && self.reach.is_none() && Codec::of_name(Path::new(&*self.name)).is_some()
    }

    /// How far it has got in the file that it reads, packed or not, if the size of that is known.
    pub fn reach(&self) -> Option<Arc<Reach>> {
        self.reach.clone()
    }

    /// A flag that, once set, makes a read that waits for a pipe give up.
    pub fn abandon_flag(&self) -> Arc<AtomicBool> {
        self.abandoned.clone()
    }

    /// The offsets of what is left, if this is a regular file that needs no unpacking.
    pub fn offsets(&mut self) -> Result<Option<Range<u64>>> {
        self.peek(0)?;
        Ok(self.extent().map(|extent| extent.offsets))
    }

    /// Says that all the rest will be claimed `len` bytes at a time, and that so many threads may unpack it.
    pub fn expect_claims(&mut self, len: usize, threads: usize) {
        self.workers = (threads, len);
        self.body = match std::mem::replace(&mut self.body, Body::Ended) {
            Body::Gzip(gzip, Some(extent)) if threads > 1 && extent.size() >= LEAST_FOR_THREAD => {
                match gzip::share_out(&extent, threads) {
                    Some(parallel) => {
                        let given = gzip.given();
                        let serial = Source::new(&self.name, Body::Gzip(gzip, Some(extent))).raw();
                        Body::Stream(Box::new(Parallel::new(parallel, serial, given)))
                    }
                    None => Ahead::start(gzip, len)
                        .map_or_else(|gzip| Body::Gzip(gzip, Some(extent)), Body::GzipAhead),
                }
            }
            other => other,
        };
    }

    /// Reads just these offsets from now on; see [`Source::offsets`].
    pub fn restrict(&mut self, offsets: Range<u64>) {
        if let Body::File { left, .. } = &mut self.body {
            (*left, self.consumed) = (offsets, self.ahead.len());
        }
    }

    /// The coming bytes: at least `len` of them, unless the input ends first.
    pub fn peek(&mut self, len: usize) -> Result<&[u8]> {
        self.sniff().and_then(|()| self.fill(len)).map_err(|error| self.failure(&error))?;
        Ok(self.waiting())
    }

    /// Passes over `len` bytes that [`Source::peek`] has shown.
    pub fn skip(&mut self, len: usize) {
        self.consumed += len.min(self.waiting().len());
    }

    /// All that is left, which must be `limit` bytes at most.
    pub fn read_all(mut self, limit: usize) -> Result<Vec<u8>> {
        if self.peek(limit.saturating_add(1))?.len() > limit {
            return Err(Error::run(format_args!("{} is longer than the limit of {limit} bytes", self.name)));
        }
        self.ahead.drain(..self.consumed);
        Ok(self.ahead)
    }

    /// Claims about `len` bytes, or what a pipe has ready. `room` is [`Source::OVERSHOOT`] longer.
    pub fn claim(&mut self, len: usize, room: &mut [u8]) -> io::Result<Claim> {
        self.sniff()?;
        if self.waiting().is_empty() {
            return self.claim_from_body(len, room);
        }
        let len = self.waiting().read(&mut room[..len])?;
        self.skip(len);
        Ok(Claim::Read(len))
    }

    pub fn origin(&self) -> Origin {
        Origin { name: self.name.clone(), codec: self.codec }
    }

    /// What a failed read means to the user.
    pub fn failure(&self, error: &io::Error) -> Error {
        self.origin().failure(error)
    }

    fn waiting(&self) -> &[u8] {
        &self.ahead[self.consumed..]
    }

    fn extent(&self) -> Option<Extent> {
        let Body::File { file, left } = &self.body else { return None };
        Some(Extent {
            file: file.clone(),
            offsets: left.start - self.waiting().len() as u64..left.end.min(file.reach.size),
        })
    }

    fn claim_from_body(&mut self, len: usize, room: &mut [u8]) -> io::Result<Claim> {
        match &mut self.body {
            Body::Ended => Ok(Claim::Read(0)),
            Body::File { file, left } => {
                let range = left.start..left.end.min(left.start + len as u64);
                left.start = range.end;
                Ok(Claim::File { file: file.clone(), range })
            }
            Body::Stream(stream) => loop {
                match stream.read(&mut room[..len]) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    // A terminal would wait for a second end of input.
                    Ok(0) => {
                        self.body = Body::Ended;
                        return Ok(Claim::Read(0));
                    }
                    result => return result.map(Claim::Read),
                }
            },
            Body::GzipAhead(ahead) => Ok(ahead.claim()?.map_or(Claim::Read(0), Claim::GzipAhead)),
            Body::Gzip(gzip, extent) => {
                Ok(gzip.claim(len, room, extent.is_some())?.map_or(Claim::Read(0), Claim::Gzip))
            }
            Body::Bgzf { packed, is_at_end_marker } => match packed.claim_blocks(len)? {
                Some((claim, is_marker)) => {
                    *is_at_end_marker = is_marker;
                    Ok(claim)
                }
                _ if packed.waiting().is_empty() && *is_at_end_marker => Ok(Claim::Read(0)),
                // A writer that was killed leaves whole blocks, so only the marker's absence tells.
                _ if !*is_at_end_marker && packed.waiting().first().is_none_or(|&byte| byte == 0) => {
                    Err(io::ErrorKind::UnexpectedEof.into())
                }
                // What follows is ordinary gzip, or damage that the ordinary reader will name.
                _ => {
                    let rest = std::mem::replace(&mut **packed, Source::new("", Body::Ended));
                    self.body = Body::unpacking(Codec::Gzip, rest)?;
                    self.claim_from_body(len, room)
                }
            },
        }
    }

    /// Claims whole BGZF blocks that unpack to about `len` bytes, and says whether the last is empty.
    fn claim_blocks(&mut self, len: usize) -> io::Result<Option<(Claim, bool)>> {
        if let (Some(mut blocks), Body::File { left, .. }) = (self.extent(), &self.body)
            && let size @ 1.. = bgzf::measure(&blocks, len)?
        {
            blocks.offsets.end = blocks.offsets.start + size;
            self.restrict(blocks.offsets.end..left.end);
            return Ok(Some((Claim::BgzfInFile(blocks), false)));
        }
        let blocks = self.take_blocks(len)?;
        let is_marker = bgzf::unpacked_len(&blocks) == 0;
        Ok((!blocks.is_empty()).then_some((Claim::Bgzf(blocks), is_marker)))
    }

    fn take_blocks(&mut self, len: usize) -> io::Result<Vec<u8>> {
        let (mut blocks, mut unpacked) = (Vec::new(), 0);
        while unpacked < len {
            let may_wait = blocks.is_empty() || matches!(self.body, Body::File { .. });
            self.fill(if may_wait { bgzf::HEADER_LEN } else { 0 })?;
            let Some(block_len) = bgzf::block_len(self.waiting()) else { break };
            self.fill(if may_wait { block_len } else { 0 })?;
            let block = self.waiting().get(..block_len);
            let Some(block) = block.filter(|block| bgzf::unpacked_len(block) <= bgzf::MAX_BLOCK) else {
                break;
            };
            unpacked += bgzf::unpacked_len(block).max(1);
            blocks.extend_from_slice(block);
            self.skip(block_len);
        }
        Ok(blocks)
    }

    fn fill(&mut self, len: usize) -> io::Result<()> {
        while self.waiting().len() < len {
            let mut ahead = std::mem::take(&mut self.ahead);
            ahead.drain(..std::mem::take(&mut self.consumed));
            let (held, step) = (ahead.len(), ahead.len().clamp(READ_AHEAD, 8 * READ_AHEAD));
            let overshoot = if self.body.overshoots() { Source::OVERSHOOT } else { 0 };
            ahead.resize(held + step + overshoot, 0);
            let offset = if let Body::File { left, .. } = &self.body { left.start } else { 0 };
            let claim = self.claim_from_body(step, &mut ahead[held..]);
            let outcome = claim.and_then(|claim| claim.finish(&mut ahead[held..]));
            let more = outcome.as_ref().map_or(0, |&(more, _)| more);
            ahead.truncate(held + more);
            self.ahead = ahead;
            if let Body::File { left, .. } = &mut self.body {
                left.start = offset + more as u64;
            }
            if outcome?.1 {
                break;
            }
        }
        Ok(())
    }

    /// Whether the coming bytes match `signature`. It waits only while they still might.
    fn starts_with(&mut self, signature: &[u8]) -> io::Result<bool> {
        for len in 1..=signature.len() {
            self.fill(len)?;
            if self.waiting().len() < len || !agrees(self.waiting(), signature) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn nearly_starts_with(&mut self, signature: &[u8]) -> io::Result<bool> {
        self.fill(signature.len()).map(|()| is_spoilt(self.waiting(), signature))
    }

    fn sniff(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.sniffed, true) {
            return Ok(());
        }
        self.sniff_packing()?;
        self.sniff_encoding()?;
        let (threads, len) = self.workers;
        self.expect_claims(len, threads);
        Ok(())
    }

    fn sniff_packing(&mut self) -> io::Result<()> {
        let named = Codec::of_name(Path::new(&*self.name)).map(Codec::name);
        for (signature, codec) in signatures() {
            // A text may have the name of a packed file, but would not so nearly start like one.
            if self.starts_with(&signature)?
                || named == Some(codec.name())
                    && codec != Codec::Bgzf
                    && self.nearly_starts_with(&signature)?
            {
                self.codec = Some(codec);
                self.body = Body::unpacking(codec, self.detach())?;
                break;
            }
        }
        Ok(())
    }

    fn sniff_encoding(&mut self) -> io::Result<()> {
        let Some(mut encoding) = self.encoding else { return Ok(()) };
        if self.starts_with(b"\xef\xbb\xbf")? {
            self.skip(3);
            encoding = UTF_8;
        } else if self.starts_with(b"\xff\xfe")? {
            encoding = UTF_16LE;
        } else if self.starts_with(b"\xfe\xff")? {
            encoding = UTF_16BE;
        }
        if encoding != UTF_8 {
            self.body = Body::Stream(Box::new(Decoded::new(self.detach(), encoding)));
        }
        Ok(())
    }

    /// Moves what is left to a source of its own, for a decoder to read.
    fn detach(&mut self) -> Source {
        let body = std::mem::replace(&mut self.body, Body::Ended);
        let (ahead, consumed) = (std::mem::take(&mut self.ahead), std::mem::take(&mut self.consumed));
        Source { ahead, consumed, ..Source::new(&self.name, body) }.raw()
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.sniff()?;
        if self.body.overshoots() {
            self.fill(1)?;
            if self.waiting().is_empty() {
                return Ok(0);
            }
        }
        if buffer.is_empty() { Ok(0) } else { Ok(self.claim(buffer.len(), buffer)?.finish(buffer)?.0) }
    }
}
