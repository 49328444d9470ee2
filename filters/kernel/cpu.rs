//! Choosing code for the processor at run time.

use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Path {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

/// Proof that this processor has the instructions of one path. Only detection makes one.
#[derive(Clone, Copy, Debug)]
pub struct Cpu(Path);

impl Cpu {
    /// The fastest path that the processor has and `HPA_CPU` allows.
    pub fn best() -> Self {
        static BEST: LazyLock<Cpu> = LazyLock::new(|| {
            let paths = Cpu::supported();
            let allowed = match std::env::var("HPA_CPU").as_deref() {
                Ok("portable") => 1,
                Ok("avx2") => 2,
                _ => usize::MAX,
            };
            paths[paths.len().min(allowed) - 1]
        });
        *BEST
    }

    /// Every path that the processor has, from the portable one up.
    pub fn supported() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt),*) => { $(std::arch::is_x86_feature_detected!($feature))&&* };
            }
            let avx2 = has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt");
            let avx512 = has!("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl")
                && has!("avx512vbmi", "avx512vbmi2", "avx512vpopcntdq");
            let paths = [
                (true, Path::Portable),
                (avx2, Path::Avx2),
                (avx2 && avx512, Path::Avx512),
            ];
            paths
                .into_iter()
                .filter(|(present, _)| *present)
                .map(|(_, path)| Self(path))
                .collect()
        }
        #[cfg(target_arch = "aarch64")]
        {
            let mut paths = vec![Self(Path::Portable)];
            // The NEON routines read the lanes of a vector as little-endian numbers.
            if cfg!(target_endian = "little") && std::arch::is_aarch64_feature_detected!("neon") {
                paths.push(Self(Path::Neon));
            }
            paths
        }
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        vec![Self(Path::Portable)]
    }

    /// For loops of dependent look-ups, which the compiler would turn into slow AVX-512 gathers.
    pub fn without_gathers(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        return Self(self.0.min(Path::Avx2));
        #[cfg(not(target_arch = "x86_64"))]
        self
    }

    pub(super) const fn path(self) -> Path {
        self.0
    }

    /// Compiles `work` once for each path, and runs this one's.
    ///
    /// `work` and all that it calls must be `#[inline(always)]`, or they stay portable.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        match self.0 {
            Path::Portable => work(),
            // The compiler uses NEON in all code for ARM64.
            #[cfg(target_arch = "aarch64")]
            Path::Neon => work(),
            // SAFETY: `supported` found every feature that `with_avx2` enables.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 => unsafe { with_avx2(work) },
            // SAFETY: `supported` found every feature that `with_avx512` enables.
            #[cfg(target_arch = "x86_64")]
            Path::Avx512 => unsafe { with_avx512(work) },
        }
    }

    /// As [`run`](Self::run), for large `work` that gains nothing from a copy for AVX-512.
    #[inline(always)]
    pub fn run_up_to_avx2<R>(self, work: impl FnOnce() -> R) -> R {
        match self.0 {
            Path::Portable => work(),
            // The compiler uses NEON in all code for ARM64.
            #[cfg(target_arch = "aarch64")]
            Path::Neon => work(),
            // SAFETY: `supported` offers either path only with every feature that `with_avx2` enables.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 | Path::Avx512 => unsafe { with_avx2(work) },
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(
    enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512cd,avx512dq,avx512vl"
)]
#[target_feature(enable = "avx512vbmi,avx512vbmi2,avx512vpopcntdq")]
fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(all(test, target_arch = "aarch64", target_endian = "little"))]
mod tests {
    use super::*;

    /// Without it, the tests that compare the paths would compare nothing.
    #[test]
    fn arm64_has_the_neon_path() {
        assert!(Cpu::supported().iter().any(|cpu| cpu.path() == Path::Neon));
    }
}
