//! The inner loop of integration, compiled for several instruction sets and chosen at run time.

use multiversion::multiversion;
use num_complex::Complex64;

use crate::hardware::{Kernel, Samples};

/// Sums kept side by side. Their number is fixed, so every processor adds in the same order and
/// gets the same bits.
const LANES: usize = 32;

/// Asks for the memory two pages on, where the next records lie. The processor's own guess stops at
/// the end of each page.
#[inline(always)]
fn prefetch<T>(_here: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is only a hint. It reads nothing, and never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(_here).cast::<i8>().wrapping_add(8192));
    }
}

#[inline(always)]
fn sums<T: Copy>(samples: &[T], kernel: &Kernel, volts: impl Fn(T) -> f32) -> Complex64 {
    let length = samples.len().min(kernel.re.len()).min(kernel.im.len());
    let (samples, last) = samples[..length].as_chunks::<LANES>();
    let ((re, last_re), (im, last_im)) =
        (kernel.re[..length].as_chunks::<LANES>(), kernel.im[..length].as_chunks::<LANES>());
    let (mut i, mut q) = ([0f32; LANES], [0f32; LANES]);
    for ((samples, re), im) in samples.iter().zip(re).zip(im) {
        prefetch(samples);
        for lane in 0..LANES {
            let value = volts(samples[lane]);
            i[lane] += value * re[lane];
            q[lane] += value * im[lane];
        }
    }
    let mut total = Complex64::new(fold(i), fold(q));
    for ((sample, re), im) in last.iter().zip(last_re).zip(last_im) {
        total += Complex64::new((volts(*sample) * re).into(), (volts(*sample) * im).into());
    }
    total
}

#[inline(always)]
fn fold(lanes: [f32; LANES]) -> f64 {
    let half: [f32; 16] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 16]);
    let quarter: [f32; 8] = std::array::from_fn(|lane| half[lane] + half[lane + 8]);
    (0..4).map(|lane| f64::from(quarter[lane] + quarter[lane + 4])).sum()
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn of_codes(codes: &[i16], kernel: &Kernel, zero: f32) -> Complex64 {
    sums(codes, kernel, |code| f32::from(code) + zero)
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn of_volts(volts: &[f32], kernel: &Kernel) -> Complex64 {
    sums(volts, kernel, |value| value)
}

/// Σ kernel × volts.
pub(crate) fn integrate(samples: &Samples, kernel: &Kernel) -> Complex64 {
    match *samples {
        Samples::Codes { codes, scale, offset } => of_codes(codes, kernel, offset / scale) * f64::from(scale),
        Samples::Volts(volts) => of_volts(volts, kernel),
    }
}
