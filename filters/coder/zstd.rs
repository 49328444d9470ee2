//! `zstd`: one Zstandard frame.

use std::cell::RefCell;

use zstd::zstd_safe::{self, CCtx, CParameter, DCtx, ErrorCode, ResetDirective};

use crate::filter::{
    Coded, Coder, Error, ErrorKind, Filter, OptionSpec, Phase, Result, Tree, submit,
};

submit! {
    Filter::coder("zstd", 1, "Zstandard: fast matching of repeats", |options| {
        let shortest_match = options.optional_number("match").unwrap_or(0) as u32;
        Box::new(Zstd { level: options.number("level") as i32, long: options.word("long") == "on", shortest_match })
    })
    .with_options(&[
        OptionSpec::number("level", 1, 22, "3", "Effort, as in the zstd command"),
        OptionSpec::choice("long", &["off", "on"], "Search the whole phase for long repeats"),
        OptionSpec::number("match", 3, 7, "auto", "The shortest repeat to look for; 4 suits programs"),
    ])
}

/// The widest window that stock decoders accept without being asked: 128 MiB.
const WINDOW_LOG: u32 = 27;
/// A context up to this size is kept for the thread's next phase, to save clearing fresh pages.
const KEPT_CONTEXT_BYTES: usize = 48 << 20;

thread_local! {
    static ENCODER: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECODER: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

struct Zstd {
    level: i32,
    long: bool,
    /// 0 leaves it to the level.
    shortest_match: u32,
}

impl Zstd {
    fn compress(
        &self,
        context: &mut CCtx<'_>,
        bytes: &[u8],
    ) -> Result<Vec<u8>, zstd_safe::ErrorCode> {
        context.reset(ResetDirective::SessionAndParameters)?;
        context.set_parameter(CParameter::CompressionLevel(self.level))?;
        context.set_parameter(CParameter::WindowLog(WINDOW_LOG))?;
        context.set_parameter(CParameter::EnableLongDistanceMatching(self.long))?;
        context.set_parameter(CParameter::MinMatch(self.shortest_match))?;
        let mut payload = Vec::with_capacity(zstd_safe::compress_bound(bytes.len()));
        context.compress2(&mut payload, bytes)?;
        if context.sizeof() > KEPT_CONTEXT_BYTES {
            *context = CCtx::create();
        }
        Ok(payload)
    }
}

impl Coder for Zstd {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let payload = ENCODER.with_borrow_mut(|context| self.compress(context, phase.bytes()));
        Ok(Coded::new(Vec::new(), payload.map_err(encoding_error)?))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        // Decoding in one call uses `out` as the window, whatever size the frame asks for.
        match DECODER.with_borrow_mut(|context| context.decompress(out, payload)) {
            Ok(len) if len == out.len() && table.is_empty() => Ok(()),
            Ok(_) => Err(Error::damaged("the frame is not as long as the phase")),
            Err(code) => Err(Error::damaged(zstd_safe::get_error_name(code))),
        }
    }

    fn memory(&self, _: usize) -> usize {
        256 << 10
    }
}

/// The error for a `code` from zstd's encoder. Memory that the system refuses is no fault of the filter.
pub(super) fn encoding_error(code: ErrorCode) -> Error {
    let no_memory = zstd_safe::zstd_sys::ZSTD_ErrorCode::ZSTD_error_memory_allocation;
    if code.wrapping_neg() == no_memory as usize {
        return Error::limit("out of memory");
    }
    Error::new(ErrorKind::Filter, zstd_safe::get_error_name(code))
}
