//! R₂ on a large raster by conjugate gradients, in a fraction of a factorisation's memory.
//!
//! The bounds are the usual ones: `(φ_s − φ_t)² / Σ Δφ²/r ≤ R₂ ≤ Σ r i²`. If they do not meet, there is no answer.

use super::{AIM, Resistance};
use crate::analysis::progress::Counter;
use crate::base::error::Result;
use crate::base::memory;
use crate::base::parallel::{sum, tabulate, update};
use crate::linalg::{ConjugateGradients, LinearSolver, Multigrid};
use crate::model::network::Network;

/// Below this a factorisation is as quick, and fits.
pub(super) const LEAST_CELLS: usize = 1_500_000;
const MOST_STEPS: usize = 300;
/// A factorisation takes as long as this many steps, and this many bytes for each cell.
const FACTORISATION_STEPS: f64 = 70.0;
const FACTORISATION_BYTES: f64 = 1_700.0;
/// The first steps say little of the pace.
const TRIAL_STEPS: usize = 10;
/// The error's energy falls to this share of R₂, which leaves the potentials their digits.
const LAST_ENERGY: f64 = 1e-26;

/// `None` unless every two consecutive arcs are one resistor, and the ends are joined.
pub(super) fn effective(
    network: &Network,
    (source, target): (usize, usize),
    counter: &Counter<'_>,
) -> Result<Option<Resistance>> {
    let (resistances, edges) = (network.resistances(), network.arc_count() / 2);
    let is_resistor = |edge: usize| {
        let ((tail, head), [forth, back]) = (network.ends(2 * edge), [2 * edge, 2 * edge + 1]);
        network.ends(back) == (head, tail)
            && resistances[forth] == resistances[back]
            && (1e-30..1e30).contains(&resistances[forth])
            && network.walk()[forth].min(network.walk()[back]) > 0.0
    };
    if 2 * edges != network.arc_count() || !(0..edges).all(is_resistor) {
        return Ok(None);
    }
    let (mut is_joined, mut tree) =
        (vec![false; network.node_count()], Vec::<u32>::with_capacity(network.node_count()));
    is_joined[target] = true;
    // The arcs of a search in breadth from the target.
    for step in 0..network.node_count() {
        let Some(node) =
            step.checked_sub(1).map_or(Some(target), |last| Some(network.ends(*tree.get(last)? as usize).1))
        else {
            break;
        };
        tree.extend(
            network
                .leaving(node)
                .filter(|&arc| !std::mem::replace(&mut is_joined[network.ends(arc).1], true))
                .map(|arc| arc as u32),
        );
    }
    let Some(mut potentials) =
        is_joined[source].then(|| potentials(network, (source, target), counter)).transpose()?.flatten()
    else {
        return Ok(None);
    };
    let drop = |arc: usize| potentials[network.ends(arc).0] - potentials[network.ends(arc).1];
    let mut flows = tabulate(2 * edges, |arc| drop(arc) / resistances[arc]);
    let lower = potentials[source].powi(2) / sum(edges, |edge| drop(2 * edge) * flows[2 * edge]);
    let mut lacking = tabulate(potentials.len(), |node| {
        f64::from(node == source) - network.leaving(node).map(|arc| flows[arc]).sum::<f64>()
    });
    for arc in tree.iter().rev().map(|&arc| arc as usize) {
        let ((parent, child), back) = (network.ends(arc), arc ^ 1);
        (flows[back], flows[arc]) = (flows[back] + lacking[child], flows[arc] - lacking[child]);
        lacking[parent] += lacking[child];
    }
    update(&mut flows, |_, flow| *flow = flow.max(0.0) + 0.0);
    let (upper, fall) = (sum(2 * edges, |arc| resistances[arc] * flows[arc].powi(2)), potentials[source]);
    update(&mut potentials, |node, own| *own = if is_joined[node] { (*own / fall).clamp(0.0, 1.0) } else { f64::NAN });
    let gap = (upper / lower - 1.0).abs();
    Ok((gap <= AIM).then(|| Resistance::new(2.0, upper.ln(), gap, (flows, potentials), LinearSolver::Iterative)))
}

/// The potentials of a unit current with the target at zero.
fn potentials(network: &Network, (source, target): (usize, usize), counter: &Counter<'_>) -> Result<Option<Vec<f64>>> {
    let nodes = network.node_count();
    let around =
        |node: usize| network.leaving(node).map(|arc| (network.ends(arc).1, network.resistances()[arc].recip()));
    let free = |node: usize| around(node).filter(move |edge| node != target && ![node, target].contains(&edge.0));
    let leak = |node: usize| around(node).filter(|edge| node != target && edge.0 == target).map(|edge| edge.1).sum();
    let Some(multigrid) = Multigrid::new(nodes, free, leak) else { return Ok(None) };
    let outflows = |potentials: &[f64]| {
        let current =
            |node: usize, (other, conductance): (usize, f64)| conductance * (potentials[node] - potentials[other]);
        tabulate(nodes, |node| if node == target { 0.0 } else { around(node).map(|edge| current(node, edge)).sum() })
    };
    let mut search = ConjugateGradients::new(tabulate(nodes, |node| f64::from(node == source)));
    let could_factorise = memory::require("the factors", FACTORISATION_BYTES * nodes as f64, "").is_ok();
    for step in 0..MOST_STEPS {
        counter.advance(0)?;
        let mut guess = multigrid.approximate(&search.residual);
        guess[target] = 0.0;
        let Some(gain) = search.step(guess, outflows) else { break };
        if gain <= LAST_ENERGY * search.solution[source] {
            return Ok(Some(search.solution));
        }
        let steps_left = step as f64 * (LAST_ENERGY.ln() / (gain / search.solution[source]).ln() - 1.0);
        if could_factorise && step >= TRIAL_STEPS && steps_left > FACTORISATION_STEPS {
            break;
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use crate::analysis::{PResistance, Progress};
    use crate::{CellMeaning, Neighbours, Network, Raster};

    #[test]
    fn it_matches_the_factorisation_across_barriers_and_contrasts() {
        let cell = |index: usize| {
            if index % 41 == 7 || index / 90 == 68 { f64::NAN } else { 10f64.powi((index * index % 11 % 5) as i32) }
        };
        let raster = Raster::new(70, 90, (0..6_300).map(cell).collect()).unwrap();
        let network = Network::from_raster(&raster, CellMeaning::Resistance, Neighbours::Eight).unwrap();
        let found = super::effective(&network, (3, 5_000), &Progress::default().count_to(0)).unwrap().unwrap();
        let exact = PResistance::new(&network).between(3, 5_000, 2.0).unwrap();
        assert_relative_eq!(found.resistance, exact.resistance, max_relative = 1e-12);
        assert_relative_eq!(found.flows[..], exact.flows[..], epsilon = 1e-11);
        assert!(
            found
                .potentials
                .iter()
                .zip(&exact.potentials)
                .all(|(a, b)| (a - b).abs() < 1e-11 || (a.is_nan() && b.is_nan()))
        );
    }
}
