//! Asking a cost for many values in few calls.

use crate::base::error::Result;
use crate::model::energy::shape::Classes;
use crate::model::energy::{EnergyFunctional, values_of};

pub(super) struct Probe<'a> {
    pub energy: &'a dyn EnergyFunctional,
    pub classes: &'a Classes,
}

impl Probe<'_> {
    /// φ at `N` flows for each request of a class.
    pub fn values<const N: usize>(&self, requests: &[(usize, [f64; N])]) -> Result<Vec<[f64; N]>> {
        self.ask(requests, |arcs, flows| values_of(self.energy, arcs, flows))
    }

    /// One call takes each arc once, so the members of a class share its flows among them.
    pub fn ask<const N: usize>(
        &self,
        requests: &[(usize, [f64; N])],
        call: impl Fn(&[usize], &[f64]) -> Result<Vec<f64>>,
    ) -> Result<Vec<[f64; N]>> {
        let mut asked = vec![0; self.classes.count()];
        let mut rounds: Vec<(Vec<usize>, Vec<f64>, Vec<usize>)> = Vec::new();
        for (request, (class, flows)) in requests.iter().enumerate() {
            let size = self.classes.size(*class);
            for (index, &flow) in flows.iter().enumerate() {
                let (round, member) = (asked[*class] / size, asked[*class] % size);
                asked[*class] += 1;
                rounds.resize_with(rounds.len().max(round + 1), Default::default);
                let (arcs, flows, places) = &mut rounds[round];
                arcs.push(self.classes.member(*class, member));
                flows.push(flow);
                places.push(request * N + index);
            }
        }
        let mut results = vec![[0.0; N]; requests.len()];
        for (arcs, flows, places) in rounds {
            call(&arcs, &flows)?
                .into_iter()
                .zip(places)
                .for_each(|(value, place)| results.as_flattened_mut()[place] = value);
        }
        Ok(results)
    }
}

/// The rounding error of φ on each of `arcs` that does not shrink with φ, as in `exp(x) − 1`.
///
/// Eighth differences over a short range hold nothing but rounding (Moré and Wild 2011). They are
/// taken at several flows, and the largest is left out in case it spans a kink.
pub(in crate::model::energy) fn noise_floors(
    typical: &[f64],
    mut values: impl FnMut(&[f64]) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    const ANCHORS: [f64; 5] = [7.37e-7, 6.13e-5, 1.19e-3, 1.71e-2, 0.373];
    const POINTS: usize = 12;
    const ORDER: usize = 8;
    const SPACING: f64 = 1e-4;
    /// Turns an eighth difference into a bound on the error of one value.
    const AMPLIFICATION: f64 = 25.0;
    let mut two_largest = vec![[0.0; 2]; typical.len()];
    for anchor in ANCHORS {
        let at = |point: usize| {
            values(&typical.iter().map(|typical| typical * anchor * (1.0 + SPACING * point as f64)).collect::<Vec<_>>())
        };
        let samples: Vec<Vec<f64>> = (0..POINTS).map(at).collect::<Result<_>>()?;
        for (index, largest) in two_largest.iter_mut().enumerate() {
            let mut row: [f64; POINTS] = std::array::from_fn(|point| samples[point][index]);
            let own = rounding(row[0], (row[1] - row[0]) / SPACING);
            for order in 1..=ORDER {
                (0..POINTS - order).for_each(|point| row[point] = row[point + 1] - row[point]);
            }
            let noise =
                row[..POINTS - ORDER].iter().fold(0.0, |most: f64, value| most.max(value.abs())) / AMPLIFICATION;
            if noise > own && noise.is_finite() {
                *largest = [noise.max(largest[0]), noise.min(largest[0]).max(largest[1])];
            }
        }
    }
    Ok(two_largest.iter().map(|largest| largest[1]).collect())
}

/// The rounding that any φ has, given its value and x·φ′.
pub(in crate::model::energy) fn rounding(value: f64, flow_times_slope: f64) -> f64 {
    // The smallest part keeps underflow from passing for a shape.
    8.0 * f64::EPSILON * (value.abs() + flow_times_slope.abs()) + 1e-290
}
