//! libzstd's own Huffman coder, the yardstick. The `zstd` crate links it.

use std::ffi::{c_int, c_uint, c_void};

/// Without this flag huff0 leaves BMI2 unused, and the comparison would be unfair.
const BMI2: c_int = 1;
const TABLE_LOG: c_uint = 11;
const MOST_TABLE_LOG: u32 = 12;

unsafe extern "C" {
    fn HUF_compress4X_repeat(
        out: *mut u8,
        out_len: usize,
        bytes: *const u8,
        len: usize,
        most_symbol: c_uint,
        table_log: c_uint,
        workspace: *mut c_void,
        workspace_len: usize,
        table: *mut usize,
        repeat: *mut c_int,
        flags: c_int,
    ) -> usize;
    fn HUF_decompress4X_hufOnly_wksp(
        table: *mut u32,
        out: *mut u8,
        out_len: usize,
        coded: *const u8,
        coded_len: usize,
        workspace: *mut c_void,
        workspace_len: usize,
        flags: c_int,
    ) -> usize;
}

pub struct Huff0 {
    workspace: Vec<u64>,
    encoding_table: Vec<usize>,
    decoding_table: Vec<u32>,
    flags: c_int,
}

impl Huff0 {
    pub fn new() -> Self {
        #[cfg(target_arch = "x86_64")]
        let flags = if is_x86_feature_detected!("bmi2") {
            BMI2
        } else {
            0
        };
        #[cfg(not(target_arch = "x86_64"))]
        let flags = BMI2;
        let decoding_table = vec![0; 1 + (1 << MOST_TABLE_LOG)];
        Self {
            workspace: vec![0; 4096],
            encoding_table: vec![0; 258],
            decoding_table,
            flags,
        }
    }

    /// Counts, builds a table, and codes. It declines bytes that would not shrink, or that are all alike.
    pub fn encode(&mut self, bytes: &[u8], out: &mut [u8]) -> Option<usize> {
        let workspace = self.workspace.as_mut_ptr().cast();
        let workspace_len = 8 * self.workspace.len();
        let table = self.encoding_table.as_mut_ptr();
        // SAFETY: each pointer comes with its length, and the table has the 257 entries that libzstd asks for.
        let len = unsafe {
            HUF_compress4X_repeat(
                out.as_mut_ptr(),
                out.len(),
                bytes.as_ptr(),
                bytes.len(),
                255,
                TABLE_LOG,
                workspace,
                workspace_len,
                table,
                &mut 0,
                self.flags,
            )
        };
        (2..bytes.len()).contains(&len).then_some(len)
    }

    pub fn decode(&mut self, coded: &[u8], out: &mut [u8]) {
        let workspace = self.workspace.as_mut_ptr().cast();
        let workspace_len = 8 * self.workspace.len();
        self.decoding_table[0] = MOST_TABLE_LOG * 0x0100_0001;
        let table = self.decoding_table.as_mut_ptr();
        // SAFETY: each pointer comes with its length, and the table's first entry gives its size.
        let len = unsafe {
            HUF_decompress4X_hufOnly_wksp(
                table,
                out.as_mut_ptr(),
                out.len(),
                coded.as_ptr(),
                coded.len(),
                workspace,
                workspace_len,
                self.flags,
            )
        };
        assert_eq!(len, out.len(), "huff0 could not decode its own output");
    }
}
