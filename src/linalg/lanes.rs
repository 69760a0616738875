//! Several doubles that take the same steps, for vector instructions.

use std::ops::{Add, AddAssign, Mul, Sub};

use super::substitute::Unknown;

/// Runs `work` compiled for the best vector instructions of this processor.
/// Only code inlined into `work` gains, hence the `#[inline(always)]` on kernels.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Lanes<const N: usize>(pub [f64; N]);

impl<const N: usize> Lanes<N> {
    pub const ZERO: Self = Self([0.0; N]);

    #[inline(always)]
    pub fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for index in 0..N {
            lanes.0[index] = lane(index);
        }
        // This keeps the compiler from vectorising the loop around it instead, with gathers.
        std::hint::black_box(());
        lanes
    }

    #[inline(always)]
    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|lane| change(self.0[lane]))
    }

    /// Adds halves, which vectorises where a running sum would not.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let (groups, rest) = self.0.as_chunks::<8>();
        let Some((first, others)) = groups.split_first() else { return rest.iter().sum() };
        const { assert!(N < 8 || N.is_multiple_of(8)) };
        let eight = others.iter().fold(Lanes(*first), |sum, group| sum + Lanes(*group)).0;
        let four: [f64; 4] = std::array::from_fn(|lane| eight[lane] + eight[lane + 4]);
        (four[0] + four[2]) + (four[1] + four[3])
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl<const N: usize> $operator for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul);

impl<const N: usize> Mul<f64> for Lanes<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self.map(|value| value * factor)
    }
}

impl<const N: usize> AddAssign for Lanes<N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<const N: usize> Unknown<f64> for Lanes<N> {
    const LANES: usize = N;

    fn lane(&self, lane: usize) -> f64 {
        self.0[lane]
    }

    fn set_lane(&mut self, lane: usize, value: f64) {
        self.0[lane] = value;
    }

    fn nothing() -> Self {
        Self([0.0; N])
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        self * factor
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn is_nothing(&self) -> bool {
        self.0.iter().fold(0, |bits, value| bits | value.to_bits()) == 0
    }
}
