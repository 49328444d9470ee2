//! The traits that each type of release 1.0.0 has. Compiling this is the test.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io;
use std::iter::Sum;
use std::ops::Add;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use hpa::filter::{
    Chain, Coded, Coder, Cost, Cursor, Filter, Histogram, OptionSpec, Options, Partition,
    Partitioner, Phase, Pricer, Streams, Summary, Survey, Transform, Tree,
};
use hpa::{
    BlockStats, Error, ErrorKind, Member, MemberKind, Owner, PhaseStats, ReadOptions, Reader,
    Stats, Timestamp, WriteOptions, Writer,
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
    BlockStats, Coded, Cost, Cursor<'static>, Error, ErrorKind, Filter, Histogram, Member, MemberKind,
    OptionSpec, Options, Owner, Partition, PhaseStats, Stats, Streams, Summary, Timestamp, Tree:
    Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe
);
implement!(Chain, ReadOptions, WriteOptions: Clone + Debug + Send + Sync + Unpin);
implement!(Reader<io::Cursor<Vec<u8>>>, Writer<Vec<u8>>: Send + Sync + Unpin);
implement!(Phase<'static>: Debug + Send + Unpin + UnwindSafe);
implement!(Survey<'static>: Unpin);
implement!(dyn Coder, dyn Partitioner, dyn Transform: Send + Sync);
implement!(dyn Pricer: Pricer);

implement!(
    BlockStats, Cost, Error, ErrorKind, Histogram, Member, MemberKind, Owner, PhaseStats, Stats, Summary,
    Timestamp, Tree: Eq
);
implement!(
    BlockStats, Cost, Owner, Partition, PhaseStats, ReadOptions, Stats, Summary, Timestamp, WriteOptions:
    Default
);
implement!(Cost, ErrorKind, Filter, OptionSpec, Summary, Timestamp: Copy);
implement!(Cost, Timestamp: Ord);
implement!(Owner: Hash);
implement!(Cost: Add<Output = Cost> + Sum);
implement!(Chain: Display + FromStr<Err = Error>);
implement!(Error: std::error::Error + From<io::Error>);
implement!(io::Error: From<Error>);
