//! The kinds of data that a level tells apart.

/// What some bytes hold. A level has its own candidate chains for each kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Prose, source code, markup or logs.
    Text,
    /// Machine code for x86 or x86-64.
    X86,
    /// Machine code for ARM64.
    Arm64,
    /// An array of numbers or records of one width.
    Numbers,
    /// Bytes that look compressed, encrypted or random.
    Noise,
    /// One byte value throughout.
    Flat,
    /// Anything else.
    Binary,
    /// Symbols with skewed counts but no long repeats. They get entropy coding, and context mixing
    /// at the highest levels.
    Symbols,
    /// The output of an entropy coder, which is stored without a trial.
    Coded,
}

impl Kind {
    /// Every kind, in the order of their declaration.
    pub(crate) const ALL: [Self; 9] = [
        Self::Text,
        Self::X86,
        Self::Arm64,
        Self::Numbers,
        Self::Noise,
        Self::Flat,
        Self::Binary,
        Self::Symbols,
        Self::Coded,
    ];

    /// The kind that has this name in lower case.
    pub(super) fn labelled(label: &str) -> Option<Self> {
        let mut kinds = Self::ALL.into_iter();
        kinds.find(|kind| format!("{kind:?}").to_lowercase() == label)
    }
}
