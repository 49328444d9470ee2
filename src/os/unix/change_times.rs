//! Which file systems keep a change time of their own.

use std::path::Path;

/// What the type of a file system says of its change times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChangeTimes {
    /// Every change to a file sets its own.
    Kept,
    /// They are copies of another time, or stand still while the contents change.
    Meaningless,
    /// That depends on a server or a driver, as with SMB and FUSE.
    Unknown,
}

/// Those of the file system that holds `path`. The numbers are those of statfs(2).
#[cfg(target_os = "linux")]
pub fn change_times(path: &Path) -> ChangeTimes {
    const KEPT: [u32; 12] = [
        0x0000_ef53, // ext2, ext3 and ext4
        0x5846_5342, // XFS
        0x9123_683e, // Btrfs
        0x2fc1_2fc1, // ZFS
        0xf2f5_2010, // F2FS
        0xca45_1a4e, // bcachefs
        0x3153_464a, // JFS
        0x0102_1994, // tmpfs
        0x794c_7630, // overlayfs
        0x0000_f15f, // eCryptfs
        0x0000_6969, // NFS
        0x00c3_6400, // Ceph
    ];
    const MEANINGLESS: [u32; 10] = [
        0x0000_4d44, // FAT
        0x2011_bab0, // exFAT
        0x7371_7368, // squashfs
        0xe0f5_e1e2, // EROFS
        0x28cd_3d45, // cramfs
        0x0000_7275, // romfs
        0x0000_9660, // ISO 9660
        0x1501_3346, // UDF
        0x0000_9fa0, // proc
        0x6265_6572, // sysfs
    ];
    match super::retry(|| rustix::fs::statfs(path)).map(|found| found.f_type as u32) {
        Ok(number) if KEPT.contains(&number) => ChangeTimes::Kept,
        Ok(number) if MEANINGLESS.contains(&number) => ChangeTimes::Meaningless,
        _ => ChangeTimes::Unknown,
    }
}

#[cfg(not(target_os = "linux"))]
pub fn change_times(_: &Path) -> ChangeTimes {
    ChangeTimes::Unknown
}
