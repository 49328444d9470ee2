//! The traits that each new type of release 1.1.0 has. Compiling this is the test.

use std::fmt::{Debug, Display};
use std::fs::File;
use std::hash::Hash;
use std::io::{Read, Seek, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use hpa::filter::{Claim, Filter, Input, Kind, Search};
use hpa::{
    AddOptions, ArchiveId, Change, Comparison, DiffOptions, Difference, Encryption, Error,
    ExportFormat, ExportOptions, ImportOptions, Key, MemberReader, Monitor, NameEncoding, Outcome,
    PackOptions, Reader, RepackOptions, RepairOptions, RepairOutlook, Snapshot, UnpackOptions,
    Writer,
};

macro_rules! implement {
    ($($type:ty),+: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: ?Sized + $($bounds)+>() {}
            $(check::<$type>();)+
        };
    };
}

implement!(
    ArchiveId, Change, Claim, Comparison, Difference, ExportFormat, Input<'static>, Kind, NameEncoding, Outcome,
    RepairOutlook, Search<'static>, Snapshot:
    Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe
);
implement!(
    AddOptions, DiffOptions, ExportOptions, ImportOptions, PackOptions, RepackOptions, RepairOptions, UnpackOptions:
    Clone + Debug + Default + Send + Sync + Unpin
);
implement!(Encryption, Key: Clone + Debug + Send + Sync + Unpin);
implement!(MemberReader<'static, File>: Debug + Read + Seek + Send + Sync + Unpin);
implement!(dyn Monitor: Send + Sync);
implement!((): Monitor);

implement!(
    ArchiveId, Change, Claim, Comparison, Difference, ExportFormat, Kind, NameEncoding, Outcome, RepairOutlook,
    Snapshot: Eq
);
implement!(ArchiveId, Change, ExportFormat, Input<'static>, Kind, NameEncoding, RepairOutlook, Search<'static>: Copy);
implement!(ArchiveId, Change, ExportFormat: Hash);
implement!(Outcome, Snapshot: Default);
implement!(ArchiveId, ExportFormat, NameEncoding: FromStr<Err = Error>);
implement!(ArchiveId: Display);

#[cfg(feature = "mount")]
implement!(hpa::Mount: Debug + Send + Unpin);
#[cfg(feature = "mount")]
implement!(hpa::MountOptions: Clone + Debug + Default + Send + Sync + Unpin);
#[cfg(feature = "mount")]
implement!(hpa::Unmounter: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);

#[cfg(feature = "cli")]
const _: fn() -> std::process::ExitCode = hpa::main;

/// A registration can be made at compile time.
const _: fn(Filter) -> Filter = {
    const fn register(filter: Filter) -> Filter {
        filter
            .claiming_from(1)
            .preparing_from(1, Kind::Text)
            .with_handicap(1)
    }
    register
};

/// Input and output that can be sent but not shared, and that borrow, can still be sent in these.
const _: fn() = {
    const fn is_send<T: Send>() {}

    fn check<'a, R: Read + Seek + Send + 'a, W: Write + Send>() {
        is_send::<Reader<R>>();
        is_send::<MemberReader<'a, R>>();
        is_send::<Writer<W>>();
    }
    check::<File, File>
};
