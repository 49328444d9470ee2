//! Tars, with their checksums made right. What is imported must verify.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut tar = bytes.to_vec();
    for header in tar
        .as_chunks_mut::<512>()
        .0
        .iter_mut()
        .filter(|block| block[257] == b'u')
    {
        header[148..156].fill(b' ');
        let sum = format!(
            "{:06o}\0",
            header.iter().map(|&byte| u32::from(byte)).sum::<u32>()
        );
        header[148..155].copy_from_slice(sum.as_bytes());
    }
    hpa_fuzz::import(&tar);
});
