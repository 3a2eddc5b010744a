//! Kernels compiled for each width of vector instructions, and chosen when they run.
//!
//! Our sums have a fixed number of lanes, so wider registers change no bit of them.

/// Runs `work` compiled for the widest vector instructions of this processor. It must be inlined.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    vectorised_on(
        &mut (),
        #[inline(always)]
        |()| work(),
    )
}

/// The same for work that writes to `out`. As an argument, that is known to overlap nothing else. Were it captured, the
/// optimiser would load every other captured number again after each store, and take one entry at a time.
#[inline(always)]
pub(crate) fn vectorised_on<O: ?Sized, R>(out: &mut O, work: impl FnOnce(&mut O) -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: the processor has every feature that the function of its width enables.
    match x86::widest() {
        x86::Width::Avx512 => return unsafe { x86::with_avx512(out, work) },
        x86::Width::Avx2 => return unsafe { x86::with_avx2(out, work) },
        x86::Width::Baseline => {}
    }
    with_baseline(out, work)
}

#[inline(never)]
fn with_baseline<O: ?Sized, R>(out: &mut O, work: impl FnOnce(&mut O) -> R) -> R {
    work(out)
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::is_x86_feature_detected as has;
    use std::sync::LazyLock;

    #[derive(Clone, Copy)]
    pub enum Width {
        Baseline,
        Avx2,
        Avx512,
    }

    #[inline]
    pub fn widest() -> Width {
        static FOUND: LazyLock<Width> = LazyLock::new(|| {
            let has_bits = has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt");
            if !(has_bits && has!("avx2") && has!("fma")) {
                Width::Baseline
            } else if has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl") {
                Width::Avx512
            } else {
                Width::Avx2
            }
        });
        *FOUND
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,lzcnt,popcnt")]
    #[inline]
    pub fn with_avx2<O: ?Sized, R>(out: &mut O, work: impl FnOnce(&mut O) -> R) -> R {
        work(out)
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,bmi1,bmi2,lzcnt,popcnt")]
    #[inline]
    pub fn with_avx512<O: ?Sized, R>(out: &mut O, work: impl FnOnce(&mut O) -> R) -> R {
        work(out)
    }
}
