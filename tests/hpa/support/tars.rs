//! Tars put together block by block.

pub const END: [u8; 1024] = [0; 1024];

pub fn padded(bytes: &[u8]) -> Vec<u8> {
    [bytes, &END[..bytes.len().wrapping_neg() % 512]].concat()
}

/// A ustar entry, with `patches` written over its header at their offsets.
pub fn entry(name: &str, flag: u8, data: &[u8], patches: &[(usize, &[u8])]) -> Vec<u8> {
    let mut header = [0; 512];
    let size = format!("{:011o}", data.len());
    let fields: [(usize, &[u8]); 6] = [
        (0, name.as_bytes()),
        (100, b"0000644"),
        (124, size.as_bytes()),
        (148, b"        "),
        (156, &[flag]),
        (257, b"ustar\x0000"),
    ];
    for (offset, bytes) in fields.iter().chain(patches) {
        header[*offset..][..bytes.len()].copy_from_slice(bytes);
    }
    let sum = format!(
        "{:06o}\0",
        header.iter().map(|&byte| u32::from(byte)).sum::<u32>()
    );
    header[148..155].copy_from_slice(sum.as_bytes());
    [&header[..], &padded(data)].concat()
}

pub fn plain(name: &str, data: &[u8]) -> Vec<u8> {
    entry(name, b'0', data, &[])
}

pub fn pax(flag: u8, records: &[&str]) -> Vec<u8> {
    let record = |text: &&str| {
        (1..)
            .map(|len| (len, format!("{len} {text}\n")))
            .find(|(len, record)| record.len() == *len)
            .unwrap()
            .1
    };
    entry(
        "pax",
        flag,
        records.iter().map(record).collect::<String>().as_bytes(),
        &[],
    )
}

/// A name and a value.
pub type Xattr = (Vec<u8>, Vec<u8>);

/// `user::rw-,user:1234:rw-,group::---,mask::rw-,other::---`, as Linux keeps it.
pub fn acl_xattr() -> Xattr {
    let entries =
        "01000600ffffffff 02000600d2040000 04000000ffffffff 10000600ffffffff 20000000ffffffff";
    let value = hex::decode(format!("02000000{}", entries.replace(' ', ""))).unwrap();
    (b"system.posix_acl_access".into(), value)
}
