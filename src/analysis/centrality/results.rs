//! From sums over pairs to the indices.

use super::sums::{Column, Sums};
use super::{Centrality, Measure};
use crate::base::error::{Error, Result};
use crate::base::parallel::largest;
use crate::model::network::Network;

/// Centralities by arc and by node. Those of a [`Measure`] that was not asked for are `None`.
///
/// ⟨·⟩ is the weighted mean over the ordered pairs of distinct nodes that have a path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Centralities {
    /// The network.
    pub network: Network,
    /// The inverse temperature.
    pub beta: f64,
    /// ⟨x••⟩, the mean number of steps one way.
    pub mean_steps: f64,
    /// The number of pairs that were solved.
    pub pairs: u64,
    /// The number of pairs that were left out for want of a path.
    pub unreachable_pairs: u64,
    /// ⟨x_ij⟩.
    pub arc_mean_flow: Vec<f64>,
    /// ⟨x_i•⟩, the flow that leaves each node.
    pub node_mean_flow: Vec<f64>,
    /// ⟨|x_ij − x_ji|⟩. Parallel arcs share it in proportion to their mean flows.
    pub arc_mean_net_flow: Option<Vec<f64>>,
    /// The mean net flow between each node and all its neighbours, which is twice the current that passes through.
    pub node_mean_net_flow: Option<Vec<f64>>,
    /// ∂⟨x••⟩/∂r for each arc, at a fixed walk.
    pub sensitivity: Option<Vec<f64>>,
    /// The mean steps from each node to the targets; NaN for a node that is no pair's source.
    pub time_out: Option<Vec<f64>>,
    /// The mean steps to each node from the sources; NaN for a node that is no pair's target.
    pub time_in: Option<Vec<f64>>,
    /// The sum of the weights of the pairs that start at each node, that with itself included. It is never a mean.
    pub habitat: Option<Vec<f64>>,
    /// Present if the pairs were a sample.
    pub standard_errors: Option<StandardErrors>,
}

/// The standard errors of the [`Centralities`] of the same names.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields mirror those of Centralities")]
pub struct StandardErrors {
    pub mean_steps: f64,
    pub arc_mean_flow: Vec<f64>,
    pub node_mean_flow: Vec<f64>,
    pub arc_mean_net_flow: Option<Vec<f64>>,
    pub node_mean_net_flow: Option<Vec<f64>>,
    pub sensitivity: Option<Vec<f64>>,
    pub time_out: Option<Vec<f64>>,
    pub time_in: Option<Vec<f64>>,
}

pub(super) fn node_net_flows(network: &Network, by_link: &[f64]) -> Vec<f64> {
    let mut by_node = vec![0.0; network.node_count()];
    for ((tail, head), net_flow) in network.arcs().zip(by_link) {
        by_node[tail] += net_flow;
        by_node[head] += net_flow;
    }
    by_node
}

impl Centralities {
    /// Mean flows as shares of [`mean_steps`](Self::mean_steps): by arc, then by node. Each sums to 1.
    pub fn relative_flow(&self) -> (Vec<f64>, Vec<f64>) {
        (shares(&self.arc_mean_flow), shares(&self.node_mean_flow))
    }

    /// Mean net flows as shares of their total: by arc, then by node. Each sums to 1.
    pub fn relative_net_flow(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        Some((shares(self.arc_mean_net_flow.as_ref()?), shares(self.node_mean_net_flow.as_ref()?)))
    }

    pub(in crate::analysis) fn new(network: &Network, beta: f64, request: &Centrality, sums: &Sums) -> Result<Self> {
        if sums.pairs == 0 {
            return Err(Error::unsupported(
                "no weighted source has a path to another weighted target; check the weights and the arcs' directions",
            ));
        }
        if sums.weight == 0.0 && !request.sum {
            return Err(Error::unsupported(
                "every pair weighs 0, so there is no mean; let the `proximity` reach further",
            ));
        }
        let (moments, weights) = (&sums.moments, request.weights(network)?);
        // Rounding can leave a flow that should be zero just below it.
        let flows: Vec<f64> = moments.flow.0.iter().map(|&flow| if flow < 0.0 { 0.0 } else { flow }).collect();
        let steps: f64 = flows.iter().sum();
        if !steps.is_finite()
            || (request.wants(Measure::NetFlow)
                && !sums.has_currents
                && largest(flows.iter().copied()) > 1e9 * sums.weight)
        {
            return Err(Error::accuracy_lost(
                "the walk takes too many steps for these indices to keep their digits; raise β or the smallest affinities",
            ));
        }
        let factor = if request.sum { weights.unit } else { sums.weight.recip() };
        let scaled = |values: &[f64]| values.iter().map(|value| value * factor + 0.0).collect::<Vec<f64>>();
        let when = |measure: Measure, values: &dyn Fn() -> Vec<f64>| request.wants(measure).then(values);
        let ratio = |steps: &Column, weight: &Column| {
            steps.0.iter().zip(&weight.0).map(|(steps, weight)| steps / weight).collect()
        };
        let (node_flows, node_net) = (network.sum_by_tail(&flows), node_net_flows(network, &moments.net_flow.0));
        let standard_errors = sums.squares.as_ref().map(|squares| {
            let each = sums.weight / sums.pairs as f64;
            // The error of the sum over `weight / each` draws.
            let error = |sum: f64, square: f64, weight: f64| {
                ((square * weight - sum * sum).max(0.0) / (weight / each - 1.0).round()).sqrt()
            };
            // A sum also varies with how many of the draws have a path.
            let drawn = if request.sum { each * (sums.pairs + sums.unreachable) as f64 } else { sums.weight };
            let errors = |values: &[f64], squares: &Column| {
                values
                    .iter()
                    .zip(&squares.0)
                    .map(|(&sum, &square)| factor * error(sum, square, drawn))
                    .collect::<Vec<f64>>()
            };
            let time_errors = |steps: &Column, squares: &Column, weights: &Column| {
                (0..steps.0.len())
                    .map(|node| error(steps.0[node], squares.0[node], weights.0[node]) / weights.0[node])
                    .collect()
            };
            StandardErrors {
                mean_steps: factor * error(steps, squares.steps, drawn),
                arc_mean_flow: errors(&flows, &squares.moments.flow),
                node_mean_flow: errors(&node_flows, &squares.node_flow),
                arc_mean_net_flow: when(Measure::NetFlow, &|| {
                    network.share_among_arcs(&errors(&moments.net_flow.0, &squares.moments.net_flow), &flows)
                }),
                node_mean_net_flow: when(Measure::NetFlow, &|| errors(&node_net, &squares.node_net_flow)),
                sensitivity: when(Measure::Sensitivity, &|| {
                    errors(&moments.sensitivity.0, &squares.moments.sensitivity)
                }),
                time_out: when(Measure::Time, &|| {
                    time_errors(&moments.steps_out, &squares.moments.steps_out, &sums.weight_out)
                }),
                time_in: when(Measure::Time, &|| {
                    time_errors(&moments.steps_in, &squares.moments.steps_in, &sums.weight_in)
                }),
            }
        });
        Ok(Self {
            network: network.clone(),
            beta,
            mean_steps: steps * factor,
            pairs: sums.pairs,
            unreachable_pairs: sums.unreachable,
            arc_mean_flow: scaled(&flows),
            node_mean_flow: scaled(&node_flows),
            arc_mean_net_flow: when(Measure::NetFlow, &|| {
                network.share_among_arcs(&scaled(&moments.net_flow.0), &flows)
            }),
            node_mean_net_flow: when(Measure::NetFlow, &|| scaled(&node_net)),
            sensitivity: when(Measure::Sensitivity, &|| scaled(&moments.sensitivity.0)),
            time_out: when(Measure::Time, &|| ratio(&moments.steps_out, &sums.weight_out)),
            time_in: when(Measure::Time, &|| ratio(&moments.steps_in, &sums.weight_in)),
            habitat: request.own_habitat(&weights)?.map(|own| {
                own.iter().zip(&sums.habitat.0).map(|(own, others)| weights.unit * (own + others)).collect()
            }),
            standard_errors,
        })
    }
}

fn shares(values: &[f64]) -> Vec<f64> {
    let total: f64 = values.iter().sum();
    values.iter().map(|value| value / total).collect()
}
