//! Differences between integers a fixed distance apart, and the sums that undo them.

use super::cpu::Cpu;

/// How bytes are read as numbers, and which are subtracted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DifferenceScheme {
    /// 1, 2, 4 or 8.
    pub width: usize,
    pub big_endian: bool,
    pub zigzag: bool,
    /// How many numbers back the first difference reaches.
    pub lag: usize,
    /// The same for a second difference, taken of the first.
    pub second_lag: Option<usize>,
}

/// A number of `WIDTH` bytes. All arithmetic wraps.
trait WrappingInteger<const WIDTH: usize>: Copy + Default {
    fn read(bytes: [u8; WIDTH], big_endian: bool) -> Self;
    fn bytes(self, big_endian: bool) -> [u8; WIDTH];
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn zigzag(self) -> Self;
    fn unzigzag(self) -> Self;
    fn bit_len(self) -> u32;
}

macro_rules! number {
    ($($type:ty, $width:literal;)*) => {$(
        impl WrappingInteger<$width> for $type {
            #[inline(always)]
            fn read(bytes: [u8; $width], big_endian: bool) -> Self {
                if big_endian { Self::from_be_bytes(bytes) } else { Self::from_le_bytes(bytes) }
            }
            #[inline(always)]
            fn bytes(self, big_endian: bool) -> [u8; $width] {
                if big_endian { self.to_be_bytes() } else { self.to_le_bytes() }
            }
            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
            #[inline(always)]
            fn minus(self, other: Self) -> Self {
                self.wrapping_sub(other)
            }
            #[inline(always)]
            fn zigzag(self) -> Self {
                (self << 1) ^ (self >> (Self::BITS - 1)).wrapping_neg()
            }
            #[inline(always)]
            fn unzigzag(self) -> Self {
                (self >> 1) ^ (self & 1).wrapping_neg()
            }
            #[inline(always)]
            fn bit_len(self) -> u32 {
                Self::BITS - self.leading_zeros()
            }
        }
    )*};
}

number! { u8, 1; u16, 2; u32, 4; u64, 8; }

/// Calls a function that is generic over the number and its byte order.
macro_rules! by_layout {
    ($scheme:expr, $function:ident $arguments:tt) => {
        match ($scheme.width, $scheme.big_endian) {
            (1, _) => $function::<u8, 1, false> $arguments,
            (2, false) => $function::<u16, 2, false> $arguments,
            (2, true) => $function::<u16, 2, true> $arguments,
            (4, false) => $function::<u32, 4, false> $arguments,
            (4, true) => $function::<u32, 4, true> $arguments,
            (_, false) => $function::<u64, 8, false> $arguments,
            (_, true) => $function::<u64, 8, true> $arguments,
        }
    };
}

/// Writes the differences of `numbers` to `out`, little-endian. Numbers before the first count as zero.
pub fn subtract(cpu: Cpu, scheme: DifferenceScheme, numbers: &[u8], out: &mut [u8]) {
    cpu.run(
        #[inline(always)]
        || by_layout!(scheme, subtract_as(scheme, numbers, out)),
    );
}

#[inline(always)]
fn subtract_as<N: WrappingInteger<W>, const W: usize, const BIG: bool>(
    scheme: DifferenceScheme,
    numbers: &[u8],
    out: &mut [u8],
) {
    let numbers = numbers.as_chunks::<W>().0;
    let out = out.as_chunks_mut::<W>().0;
    let finish = |difference: N| {
        if scheme.zigzag {
            difference.zigzag()
        } else {
            difference
        }
        .bytes(false)
    };
    let back = |index: usize, lag: usize| {
        index
            .checked_sub(lag)
            .map_or(N::default(), |at| N::read(numbers[at], BIG))
    };
    let lag = scheme.lag;
    let reach = scheme.lag + scheme.second_lag.unwrap_or(0);
    for (index, out) in out.iter_mut().enumerate().take(reach) {
        let earlier = scheme
            .second_lag
            .map_or(N::default(), |second| back(index, second));
        *out = finish(back(index, 0).minus(back(index, lag)).minus(earlier));
    }
    let Some(out) = out.get_mut(reach..) else {
        return;
    };
    let pairs = |at: usize| numbers[at..].iter().zip(&numbers[at - lag..]);
    let difference =
        |(new, old): (&[u8; W], &[u8; W])| N::read(*new, BIG).minus(N::read(*old, BIG));
    if scheme.second_lag.is_some() {
        for ((out, new), old) in out.iter_mut().zip(pairs(reach)).zip(pairs(lag)) {
            *out = finish(difference(new).minus(difference(old)));
        }
    } else {
        for (out, pair) in out.iter_mut().zip(pairs(reach)) {
            *out = finish(difference(pair));
        }
    }
}

/// The inverse of [`subtract`].
pub fn add_up(cpu: Cpu, scheme: DifferenceScheme, differences: &[u8], out: &mut [u8]) {
    cpu.run(
        #[inline(always)]
        || by_layout!(scheme, add_up_as(cpu, scheme, differences, out)),
    );
}

#[inline(always)]
fn add_up_as<N: WrappingInteger<W>, const W: usize, const BIG: bool>(
    cpu: Cpu,
    scheme: DifferenceScheme,
    differences: &[u8],
    out: &mut [u8],
) {
    let out = out.as_chunks_mut::<W>().0;
    for (out, &bytes) in out.iter_mut().zip(differences.as_chunks::<W>().0) {
        *out = if scheme.zigzag {
            N::read(bytes, false).unzigzag().bytes(false)
        } else {
            bytes
        };
    }
    for lag in [scheme.second_lag, Some(scheme.lag)].into_iter().flatten() {
        match lag {
            1 if W <= 2 => super::sums::running(cpu, W, out.as_flattened_mut()),
            1 => running_sums::<N, W, 1>(out),
            2 => running_sums::<N, W, 2>(out),
            3 => running_sums::<N, W, 3>(out),
            4 => running_sums::<N, W, 4>(out),
            _ => row_sums::<N, W>(out, lag),
        }
    }
    if BIG {
        for number in out {
            *number = N::read(*number, false).bytes(true);
        }
    }
}

/// With a short lag the sums stay in registers.
#[inline(always)]
fn running_sums<N: WrappingInteger<W>, const W: usize, const LAG: usize>(numbers: &mut [[u8; W]]) {
    let mut sums = [N::default(); LAG];
    let mut add_row = |row: &mut [[u8; W]]| {
        for (number, sum) in row.iter_mut().zip(&mut sums) {
            *sum = sum.plus(N::read(*number, false));
            *number = sum.bytes(false);
        }
    };
    let (rows, tail) = numbers.as_chunks_mut::<LAG>();
    for row in rows {
        add_row(row);
    }
    add_row(tail);
}

#[inline(always)]
fn row_sums<N: WrappingInteger<W>, const W: usize>(numbers: &mut [[u8; W]], lag: usize) {
    let mut rows = numbers.chunks_mut(lag);
    let Some(mut above) = rows.next() else { return };
    for row in rows {
        for (number, old) in row.iter_mut().zip(above.iter()) {
            *number = N::read(*number, false)
                .plus(N::read(*old, false))
                .bytes(false);
        }
        above = row;
    }
}

/// The summed bit lengths of the differences between `new` and `old`: a quick measure of a lag.
pub fn distance(cpu: Cpu, scheme: DifferenceScheme, new: &[u8], old: &[u8]) -> u32 {
    cpu.run(
        #[inline(always)]
        || by_layout!(scheme, distance_as(new, old)),
    )
}

#[inline(always)]
fn distance_as<N: WrappingInteger<W>, const W: usize, const BIG: bool>(
    new: &[u8],
    old: &[u8],
) -> u32 {
    let mut sum = 0;
    for (new, old) in new.as_chunks::<W>().0.iter().zip(old.as_chunks::<W>().0) {
        sum += N::read(*new, BIG)
            .minus(N::read(*old, BIG))
            .zigzag()
            .bit_len();
    }
    sum
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_straight_line_has_no_second_difference() {
        let scheme = DifferenceScheme {
            width: 2,
            big_endian: true,
            zigzag: true,
            lag: 1,
            second_lag: Some(1),
        };
        let mut out = [0; 8];
        subtract(
            Cpu::best(),
            scheme,
            &[1, 0, 0, 255, 0, 254, 0, 253],
            &mut out,
        );
        assert_eq!(out, [0, 2, 1, 2, 0, 0, 0, 0]);
    }

    proptest! {
        #[test]
        fn every_path_subtracts_alike_and_adds_up_again(
            bytes in prop::collection::vec(any::<u8>(), 0..2000),
            (power, big_endian, zigzag) in (0..4usize, any::<bool>(), any::<bool>()),
            (lag, second_lag) in (1usize..7, prop::option::of(1usize..300)),
        ) {
            let scheme = DifferenceScheme { width: 1 << power, big_endian, zigzag, lag, second_lag };
            let numbers = &bytes[..bytes.len() >> power << power];
            let mut portable = vec![0; numbers.len()];
            subtract(Cpu::supported()[0], scheme, numbers, &mut portable);
            for cpu in Cpu::supported() {
                let mut out = vec![0; numbers.len()];
                subtract(cpu, scheme, numbers, &mut out);
                prop_assert_eq!(&out, &portable);
                add_up(cpu, scheme, &portable, &mut out);
                prop_assert_eq!(&out, numbers);
                prop_assert_eq!(distance(cpu, scheme, numbers, &portable), distance(Cpu::supported()[0], scheme, numbers, &portable));
            }
        }
    }
}
