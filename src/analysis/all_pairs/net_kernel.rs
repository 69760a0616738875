//! The innermost loop of mean net flow: every link, for sixteen sources and sixteen targets.

use pulp::{Simd, WithSimd};

use super::block::Row;

/// A link's number and ends, and V along it and back.
pub(super) type PooledLink = (usize, [usize; 2], [f64; 2]);

/// Adds `Σ |x_ij − x_ji|` to each link's sum. Lanes are targets, except in `from_sources`.
pub(super) struct NetKernel<'a> {
    pub links: &'a [PooledLink],
    pub survival: &'a [Row],
    pub excursion: &'a [f64],
    /// The rows of N for the targets, and for the sources.
    pub from_targets: &'a [Row],
    pub from_sources: &'a [Row],
    /// For each source, the factors of M's three terms, times the pair's weight.
    pub factors: &'a [[Row; 3]],
    pub sums: &'a mut [f64],
}

impl WithSimd for NetKernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        #[inline(always)]
        fn vectors<S: Simd>(row: &Row) -> &[S::f64s] {
            S::as_simd_f64s(&row.0).0
        }
        for &(number, [i, j], [forth, back]) in self.links {
            let mut totals = Row::ZERO;
            for (part, total) in S::as_mut_simd_f64s(&mut totals.0).0.iter_mut().enumerate() {
                let forth = simd.mul_f64s(vectors::<S>(&self.survival[j])[part], simd.splat_f64s(forth));
                let back = simd.mul_f64s(vectors::<S>(&self.survival[i])[part], simd.splat_f64s(-back));
                let target_rows =
                    [vectors::<S>(&self.from_targets[i])[part], vectors::<S>(&self.from_targets[j])[part]];
                let through_target = simd.mul_add_e_f64s(forth, target_rows[0], simd.mul_f64s(back, target_rows[1]));
                let on_excursions = simd.mul_add_e_f64s(
                    forth,
                    simd.splat_f64s(self.excursion[i]),
                    simd.mul_f64s(back, simd.splat_f64s(self.excursion[j])),
                );
                let (at_i, at_j) = (&self.from_sources[i].0, &self.from_sources[j].0);
                let mut sum = simd.splat_f64s(0.0);
                for (([direct, target, excursions], &at_i), &at_j) in self.factors.iter().zip(at_i).zip(at_j) {
                    let net =
                        simd.mul_add_e_f64s(forth, simd.splat_f64s(at_i), simd.mul_f64s(back, simd.splat_f64s(at_j)));
                    let net = simd.mul_f64s(net, vectors::<S>(direct)[part]);
                    let net = simd.mul_add_e_f64s(through_target, vectors::<S>(target)[part], net);
                    let net = simd.mul_add_e_f64s(on_excursions, vectors::<S>(excursions)[part], net);
                    sum = simd.add_f64s(sum, simd.abs_f64s(net));
                    // Unrolled and hoisted, the factors would be copied for every link.
                    std::hint::black_box(());
                }
                *total = sum;
            }
            self.sums[number] += totals.sum();
        }
    }
}
