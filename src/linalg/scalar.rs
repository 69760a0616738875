//! The numbers in which a factorisation can run.

use std::ops::Div;

use num_traits::{One, Zero};

use super::lanes::vectorised;
use super::product::Product;

pub(crate) trait Scalar: Copy + Default + Send + Sync + Zero + One + Div<Output = Self> + From<f64> {
    fn add_product(product: Product<'_, Self>) {
        vectorised(
            #[inline(always)]
            || product.add_plainly(),
        );
    }

    fn to_f64(self) -> f64;

    fn ln(self) -> f64;

    fn exp(power: f64) -> Self;
}

impl Scalar for f64 {
    fn add_product(product: Product<'_, f64>) {
        pulp::Arch::new().dispatch(product);
    }

    fn to_f64(self) -> f64 {
        self
    }

    fn ln(self) -> f64 {
        f64::ln(self)
    }

    fn exp(power: f64) -> f64 {
        power.exp()
    }
}
