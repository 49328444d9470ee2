//! Which of a folder's methods can be read, and the memory that they take.

use sevenz_rust2::{Block, Coder, EncoderMethod as Method};

use crate::error::Hint;
use crate::{Error, Result};

/// What bzip2 takes for its largest blocks.
const BZIP2_MEMORY: u64 = 4 << 20;

/// The methods that take little memory, whatever their properties say.
const SMALL_METHODS: [&[u8]; 12] = [
    Method::ID_COPY,
    Method::ID_DEFLATE,
    Method::ID_DELTA,
    Method::ID_BCJ_X86,
    Method::ID_BCJ2,
    Method::ID_BCJ_ARM,
    Method::ID_BCJ_ARM64,
    Method::ID_BCJ_ARM_THUMB,
    Method::ID_BCJ_IA64,
    Method::ID_BCJ_PPC,
    Method::ID_BCJ_RISCV,
    Method::ID_BCJ_SPARC,
];

/// The memory that decoding `folder` takes. It fails if one of the methods cannot be read.
pub fn memory(folder: &Block) -> Result<u64> {
    let is_cipher = |coder: &Coder| coder.encoder_method_id() == Method::ID_AES256_SHA256;
    if folder.coders.iter().any(is_cipher) {
        return Err(Error::unsupported("is encrypted; unpack it with 7z").hint(Hint::UnpackAndPack));
    }

    let mut memory = 0;
    for (index, coder) in folder.coders.iter().enumerate() {
        memory += coder_memory(coder, folder.get_unpack_size_at_index(index))?;
    }
    Ok(memory)
}

/// For a coder that gives `len` bytes. Malformed properties count as nothing, since the crate
/// refuses them before it allocates.
fn coder_memory(coder: &Coder, len: u64) -> Result<u64> {
    /// More than any decoder's buffers and fixed tables take.
    const SMALL_TABLES: u64 = 1 << 20;
    /// LZMA has this many bytes of probabilities for each context of a literal.
    const LITERAL_CONTEXT_BYTES: u64 = 0x600;

    let id = coder.encoder_method_id();
    let own = match (id, coder.properties()) {
        (Method::ID_LZMA, &[contexts, a, b, c, d, ..]) => {
            let window = u64::from(u32::from_le_bytes([a, b, c, d])).min(len);
            let context_bits = contexts % 9 + contexts / 9 % 5;
            window + (LITERAL_CONTEXT_BYTES << context_bits)
        }
        // One bit of mantissa, and an exponent.
        (Method::ID_LZMA2, &[code @ 0..=40, ..]) => u64::from(2 | code & 1) << (code / 2 + 11),
        (Method::ID_PPMD, &[_order, a, b, c, d, ..]) => u32::from_le_bytes([a, b, c, d]).into(),
        (Method::ID_LZMA | Method::ID_LZMA2 | Method::ID_PPMD, _) => 0,
        (Method::ID_BZIP2, _) => BZIP2_MEMORY,
        _ if SMALL_METHODS.contains(&id) => 0,
        _ => {
            let name = match Method::by_id(id) {
                Some(method) => method.name().to_lowercase(),
                None => format!("id {}", hex::encode(id)),
            };
            return Err(Error::unsupported(format!(
                "uses a compression method that cannot be read ({name})"
            )));
        }
    };
    Ok(own + SMALL_TABLES)
}
