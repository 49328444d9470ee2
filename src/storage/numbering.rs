//! Between the numbers of volumes and the suffixes of their names.

use crate::storage::store::ListedFile;

/// `split -d` goes from `.89` to `.9000`, and from `.9899` to `.990000`. These are the widths that it
/// takes, each with the number of its first part and the digits of that.
const WIDENING: [(usize, u64, u64); 3] = [(2, 0, 0), (4, 90, 9000), (6, 990, 990_000)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numbering {
    /// Always this many digits.
    Digits(usize),
    /// As `split -d` numbers more than 90 parts.
    Widening,
}

impl Numbering {
    /// That of the volumes that hpa writes.
    pub const OWN: Self = Self::Digits(6);

    /// That of `files`, or of those among them that go with the `named` suffix.
    pub fn of(files: &[ListedFile], named: Option<&str>) -> Self {
        let suffixes = || files.iter().map(|file| &file.suffix[..]);
        let has = |wanted| suffixes().any(|suffix| suffix == wanted);
        let digits = |suffix: &str| suffix.len().saturating_sub(1);
        // A year or a date has no zero in front.
        let widest = suffixes()
            .filter(|suffix| suffix.starts_with(".0"))
            .map(digits)
            .max();
        match named.map(digits).or(widest) {
            Some(2) if has(".89") && has(".9000") => Self::Widening,
            Some(digits) => Self::Digits(digits),
            None => Self::OWN,
        }
    }

    /// `None` if the numbers have run out.
    pub fn suffix(self, number: u64) -> Option<String> {
        let (width, digits) = match self {
            Self::Digits(width) => (width, number),
            Self::Widening => {
                let (width, first, digits) = *WIDENING.iter().rfind(|step| step.1 <= number)?;
                (width, digits.checked_add(number - first)?)
            }
        };
        Some(format!(".{digits:0width$}")).filter(|suffix| suffix.len() == width + 1)
    }

    pub fn number(self, suffix: &str) -> Option<u64> {
        let text = suffix.strip_prefix('.')?;
        let digits: u64 = text.parse().ok()?;
        let number = match self {
            Self::Digits(_) => digits,
            Self::Widening => {
                let (_, first, first_digits) =
                    *WIDENING.iter().find(|step| step.0 == text.len())?;
                first + digits.checked_sub(first_digits)?
            }
        };
        (self.suffix(number)? == suffix).then_some(number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suffixes_widen_as_those_of_split_do() {
        let pairs = [
            (0, ".00"),
            (89, ".89"),
            (90, ".9000"),
            (989, ".9899"),
            (990, ".990000"),
        ];
        for (number, suffix) in pairs {
            assert_eq!(Numbering::Widening.suffix(number).unwrap(), suffix);
            assert_eq!(Numbering::Widening.number(suffix), Some(number));
        }
        for suffix in [".90", ".8999", ".9900", ".001"] {
            assert_eq!(Numbering::Widening.number(suffix), None, "{suffix}");
        }
    }

    #[test]
    fn own_numbers_have_six_digits_and_then_run_out() {
        assert_eq!(Numbering::OWN.suffix(999_999).unwrap(), ".999999");
        assert_eq!(Numbering::OWN.suffix(1_000_000), None);
        assert_eq!(Numbering::OWN.number(".000012"), Some(12));
        assert_eq!(Numbering::OWN.number(".12"), None);
    }
}
