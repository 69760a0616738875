//! R₂ between many nodes from one factorisation.

use nalgebra::DMatrix;

use super::circuit::Circuit;
use crate::base::error::Result;
use crate::linalg::Lanes;

const LANES: usize = 16;
/// A resistance below this share of the terms that it is the difference of has lost too many digits.
const LEAST_SHARE: f64 = 1e-7;

/// R₂ for all pairs from the inverse Laplacian, or `None` if its differences lose too many digits.
pub(super) fn resistances(circuit: &Circuit) -> Result<Option<DMatrix<f64>>> {
    let (size, mut laplacian) = (circuit.node_count(), circuit.laplacian(0)?);
    laplacian.factor(&circuit.conductances());
    let mut inverse = DMatrix::zeros(size, size);
    for first in (0..size).step_by(LANES) {
        let (nodes, mut columns) = (first..size.min(first + LANES), vec![Lanes::<LANES>::ZERO; size]);
        nodes.clone().for_each(|node| columns[node].0[node - first] = 1.0);
        let columns = laplacian.solve(columns);
        nodes.for_each(|node| {
            inverse.column_mut(node).iter_mut().zip(&columns).for_each(|(entry, row)| *entry = row.0[node - first])
        });
    }
    let (to_ground, mut keeps_digits) = (inverse.diagonal(), true);
    for (a, b) in (0..size).flat_map(|b| (0..size).map(move |a| (a, b))) {
        let resistance = to_ground[a] + to_ground[b] - 2.0 * inverse[(a, b)];
        keeps_digits &= a == b || resistance >= LEAST_SHARE * (to_ground[a] + to_ground[b]);
        inverse[(a, b)] = if circuit.connects(a, b) { resistance } else { f64::INFINITY };
    }
    inverse.fill_lower_triangle_with_upper_triangle();
    Ok(keeps_digits.then_some(inverse))
}
