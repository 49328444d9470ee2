//! Claiming streams: inflating behind each signature to see whether there is one, and where it ends.

use super::checks::{Check, DESCRIPTOR_SIGNATURE};
use super::chunks::{CRC_LEN, Chunks, HEADER_LEN, IDAT};
use super::place::StreamPlace;
use super::signatures::{self, Wrapper, is_zlib_header};
use super::stream::WINDOW;
use super::stream::inflate::{InflateStop, Inflater};
use crate::filter::{Finding, FoundStream, Search};
use crate::filters::transform::scanlines::label::Label;

/// A shorter stream cannot repay the few bytes that a claim costs.
const SHORTEST_STREAM: usize = 32;
/// A stream that has not ended must have run this far to be told from noise.
const SHORTEST_BEGINNING: usize = 1024;
/// A stream is left alone from where it has inflated to more than this many times its length, plus
/// [`FREE_INFLATION`]. It is small as it is, and would cost time out of all proportion.
const MAX_RATIO: u64 = 256;
const FREE_INFLATION: u64 = 256 << 10;
/// This much more is inflated before a stream is given up, since many pictures start with blank rows.
const BLANK_START_INFLATION: u64 = 8 << 20;
/// The most that is inflated before a pause, whatever the room.
const LONGEST_STEP: usize = 64 << 20;
/// The contents are looked at and dropped in parts of this size, which stay in the cache.
const INFLATED_AT_ONCE: usize = 256 << 10;
/// After a failure this far into a stream, the search goes on from there. That keeps its time linear.
const FAR_FAILURE: usize = 256;
/// An IHDR chunk is looked for this far before a stream.
const IMAGE_HEADER_REACH: usize = 1 << 20;
/// IDAT chunks are awaited up to this length, because a pause in an image takes time.
const AWAITED_CHUNKS: usize = 4 << 20;

/// What lies at a place.
enum Examined {
    /// A stream, or a part of one that goes on from the pause.
    Stream {
        len: usize,
        inflated_len: usize,
        pause: Option<StreamPlace>,
    },
    /// More bytes must come before that can be told.
    Unfinished,
    /// Nothing to claim, as far as it was read.
    Nothing { read: usize },
}

pub fn first_stream(
    search: &Search<'_>,
    mut resumed: Option<StreamPlace>,
) -> Option<Finding<StreamPlace, StreamPlace>> {
    let bytes = search.bytes();
    let mut from = search.start();

    loop {
        let (header, start, mut place) = match resumed.take() {
            Some(place) => (from, from, place),
            None => {
                let signature = signatures::next(bytes, from)?;
                from = signature.at + 1;
                let header = signature.at.min(signature.stream);
                (
                    header,
                    signature.stream,
                    StreamPlace::start(signature.wrapper),
                )
            }
        };
        if start < search.start() {
            continue;
        }

        let finding = match place.wrapper {
            Wrapper::Png => examine_chunks(start, &mut place, search),
            _ => examine_data(bytes.get(start..).unwrap_or_default(), &place, None, search),
        };
        match finding {
            Examined::Stream {
                len,
                inflated_len,
                pause,
            } => {
                let stream = FoundStream::new(start..start + len, inflated_len, place);
                return Some(Finding::Stream(match pause {
                    Some(pause) => stream.paused(pause),
                    None => stream,
                }));
            }
            Examined::Unfinished => return Some(Finding::Unfinished(header.max(search.start()))),
            Examined::Nothing { read } if read >= FAR_FAILURE => from = from.max(start + read),
            Examined::Nothing { .. } => {}
        }
    }
}

/// The start of the image whose IHDR chunk is the last in `before`, with no IDAT after it.
///
/// Stopping at an IDAT also keeps a search from reading any byte for more than one signature.
fn image_start(before: &[u8]) -> Option<Label> {
    let mut near = &before[before.len().saturating_sub(IMAGE_HEADER_REACH)..];
    if let Some(at) = memchr::memmem::rfind(near, IDAT) {
        near = &near[at..];
    }
    let signature = b"\0\0\0\x0dIHDR";
    let at = memchr::memmem::rfind(near, signature)?;
    Label::new(near[at + signature.len()..].first_chunk()?)
}

/// Examines the stream in the IDAT chunks at `start`, and labels `place` if the image starts there.
fn examine_chunks(start: usize, place: &mut StreamPlace, search: &Search<'_>) -> Examined {
    let (before, bytes) = search.bytes().split_at(start);
    let is_new = place.deflated_len == 0;
    // Most false signatures end here, before anything is copied.
    if is_new
        && let Some(first) = bytes.get(..HEADER_LEN + 2)
        && let [high, low] = Chunks::new(first, None).joined()[..]
        && !is_zlib_header(&[high, low])
    {
        return Examined::Nothing { read: 0 };
    }
    let chunks = Chunks::new(bytes, place.chunk_left);
    let is_cut = !chunks.are_all_present() && !search.is_complete();
    if is_cut && bytes.len() < AWAITED_CHUNKS {
        return Examined::Unfinished;
    }

    if is_new {
        place.label = image_start(before)
            .map(Box::new)
            .filter(|label| label.has_rows_left());
    }
    let may_pause = |label: &Label| is_cut || label.rest_of_image() >= room(search) as u64;
    let label = place.label.clone().filter(|label| may_pause(label));
    let data = chunks.joined();
    let nothing = Examined::Nothing {
        read: chunks.end().min(bytes.len()),
    };
    match examine_data(&data, place, label, search) {
        Examined::Stream {
            len,
            inflated_len,
            mut pause,
        } => {
            let Some((mut len, chunk_left)) = chunks.locate(len) else {
                return nothing;
            };
            if let Some(pause) = &mut pause {
                pause.chunk_left = Some(chunk_left);
            } else if chunk_left == 0 && len + CRC_LEN <= bytes.len() {
                len += CRC_LEN;
            } else if chunk_left == 0 && !search.is_complete() {
                return Examined::Unfinished;
            }
            Examined::Stream {
                len,
                inflated_len,
                pause,
            }
        }
        Examined::Unfinished => Examined::Unfinished,
        Examined::Nothing { .. } => nothing,
    }
}

/// How much to inflate before a pause.
fn room(search: &Search<'_>) -> usize {
    search.room().clamp(WINDOW, LONGEST_STEP)
}

/// Inflates `data` from `place`, keeping only the last window of the contents. `label` follows them.
fn examine_data(
    data: &[u8],
    place: &StreamPlace,
    mut label: Option<Box<Label>>,
    search: &Search<'_>,
) -> Examined {
    let out_of_input = |read| match search.is_complete() {
        true => Examined::Nothing { read },
        false => Examined::Unfinished,
    };
    if 8 * data.len() <= place.lead_bits {
        return out_of_input(0);
    }

    let room = room(search);
    let mut inflater = Inflater::new(data, place.lead_bits, place.open.clone());
    let mut contents = place.history.clone();
    let mut inflated_len = 0;
    let stop = loop {
        let inflated_total = place.inflated_len + inflated_len as u64;
        let deflated_total = place.deflated_len + inflater.position as u64 / 8;
        if inflated_total > MAX_RATIO * deflated_total + BLANK_START_INFLATION {
            break InflateStop::Invalid;
        }
        let limit = contents.len() + room.saturating_sub(inflated_len).min(INFLATED_AT_ONCE);
        match inflater.section(&mut contents, 0, limit) {
            Ok(section) => {
                inflated_len += section.contents.len();
                if let Some(label) = &mut label {
                    label.advance(&contents[section.contents]);
                }
            }
            Err(InflateStop::Full) if inflated_len < room => inflater.go_on(),
            Err(stop) => break stop,
        }
        contents.drain(..contents.len().saturating_sub(WINDOW));
    };

    let read = inflater.position / 8;
    let deflated_total = place.deflated_len + read as u64;
    let inflated_total = place.inflated_len + inflated_len as u64;
    let is_new = place.deflated_len == 0;
    match stop {
        _ if inflated_total > MAX_RATIO * deflated_total + FREE_INFLATION => {
            Examined::Nothing { read }
        }
        InflateStop::Invalid => Examined::Nothing { read },
        InflateStop::End if is_new && read < SHORTEST_STREAM => Examined::Nothing { read },
        InflateStop::End => {
            let end = inflater.position.div_ceil(8);
            match trailer_len(&data[end..], place.wrapper) {
                None if !search.is_complete() => Examined::Unfinished,
                trailer_len => Examined::Stream {
                    len: end + trailer_len.unwrap_or(0),
                    inflated_len,
                    pause: None,
                },
            }
        }
        InflateStop::OutOfInput if search.is_complete() || read < SHORTEST_BEGINNING => {
            out_of_input(read)
        }
        InflateStop::OutOfInput | InflateStop::Full => Examined::Stream {
            len: read,
            inflated_len,
            pause: Some(StreamPlace {
                lead_bits: inflater.position % 8,
                deflated_len: deflated_total,
                inflated_len: inflated_total,
                label: label.filter(|label| label.has_rows_left()),
                history: contents,
                open: inflater.open,
                ..StreamPlace::start(place.wrapper)
            }),
        },
    }
}

/// How many of the bytes `after` a stream are its trailer, unless there are too few to tell.
fn trailer_len(after: &[u8], wrapper: Wrapper) -> Option<usize> {
    let check = match wrapper {
        Wrapper::Gzip => Check::Gzip,
        Wrapper::Zlib | Wrapper::Png => Check::Zlib,
        Wrapper::Zip if after.get(..4)? == DESCRIPTOR_SIGNATURE => Check::ZipDescriptor,
        Wrapper::Zip => Check::None,
    };
    Some(check.len()).filter(|&len| len <= after.len())
}
