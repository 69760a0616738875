//! The flows of all trips at fixed costs, and how their total y answers a change of the costs.
//!
//! With `Z = (I − V)⁻¹` for the walk that no destination absorbs, destination d has
//!
//! ```text
//! z = Z e_d,    a = Zᵀ (b/z),    x_ij = a_i V_ij z_j,
//! ```
//!
//! where b holds its trips by origin and minus their sum at d. So one factorisation serves all destinations,
//! sixteen to a solve. That subtracts, and z may underflow. When the walk is too cold for it, each sixteen get
//! [`Scaled`] factors of their own. If those fail too, or the walk is too hot, a destination gets its own [`Chain`].

use std::sync::Arc;

use super::{Branching, Chain, KilledWalk, Scaled};
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::base::parallel::{each_run, side_by_side, sum, tabulate};
use crate::graph::{Digraph, distances, in_clusters};
use crate::linalg::{Diagonal, Lanes, Lu, vectorised};
use crate::presolve::{Commodity, Reduced, Subnetwork};

const LANES: usize = 16;
/// The subtraction loses about as many digits as a walker's life has.
const LONGEST_LIFE: f64 = 1e4;
/// Below this β times the mean cost, ln z has too few digits.
const LEAST_KILLING: f64 = 1e-4;
const SMALLEST_SURVIVAL: f64 = 1e-250;
/// A scaled z exceeds 1 by the number of good paths.
const LARGEST_SURVIVAL: f64 = 1e40;

type Wide = Lanes<LANES>;

pub(crate) struct Loading<'a> {
    part: &'a Subnetwork,
    beta: f64,
    groups: Vec<Group<'a>>,
    /// Each arc with the places of its ends, in the order of its tail's, which keeps the lanes in the cache.
    links: Vec<[u32; 3]>,
    pub totals: Vec<f64>,
    /// The least `Σ cost·x + T·G` of all destinations.
    pub value: f64,
}

/// V and the factors of I − V.
struct Common {
    weights: Vec<f64>,
    lu: Lu,
    /// Empty, unless V is scaled by these.
    shifts: Vec<f64>,
}

/// Up to sixteen destinations.
struct Group<'a> {
    destinations: Vec<&'a Commodity>,
    /// Their places among all destinations.
    places: Vec<usize>,
    common: Option<Arc<Common>>,
    /// z and a by place in the factors. They are empty without common factors, and a is zero in the lanes of `apart`.
    survival: Vec<Wide>,
    sources: Vec<Wide>,
    apart: Vec<Apart<'a>>,
    value: f64,
}

/// A destination with its own chain.
struct Apart<'a> {
    lane: usize,
    walk: Branching<'a>,
    visits: Vec<f64>,
}

impl<'a> Loading<'a> {
    /// For a finite β > 0. Costs may be negative, but the loading fails if walkers then multiply without end.
    pub fn new(shared: &'a Reduced<'a>, costs: &[f64], beta: f64) -> Result<Self> {
        let part: &Subnetwork = shared;
        let common = Common::new(part, costs, beta)?.map(Arc::new);
        let group = |places: &[usize]| {
            let plain = Group::new(shared, common.clone(), places, beta);
            if common.is_none() || plain.unserved().count() < 2 {
                return Ok(plain);
            }
            let scaled = Scaled::new(part, costs, beta, plain.destinations.iter().map(|own| own.targets[0]))?;
            Ok(scaled.map_or(plain, |Scaled { weights, lu, shifts }| {
                Group::new(shared, Some(Common { weights, lu, shifts }.into()), places, beta)
            }))
        };
        let targets: Vec<usize> = shared.commodities.iter().map(|own| own.targets[0]).collect();
        let order = in_clusters(&part.graph, &targets, LANES);
        let clusters: Vec<&[usize]> = order.chunks(LANES).collect();
        let groups = side_by_side(clusters.len(), |cluster| group(clusters[cluster]));
        let mut groups: Vec<Group<'a>> = groups.into_iter().collect::<Result<_>>()?;
        let apart: usize = groups.iter().map(|group| group.unserved().count()).sum();
        let bytes = 8.0 * apart as f64 * (part.pattern()?.tree().stored() + 2 * part.arcs.len()) as f64;
        memory::require(
            &format!("the chains of {apart} destinations"),
            bytes,
            "use a β nearer to the inverse of a step's cost, or inf",
        )?;
        each_run(&mut groups, 1, |_, group| group[0].serve_apart(part, costs, beta))
            .into_iter()
            .collect::<Result<()>>()?;
        let link = |arc: usize, lu: &Lu| {
            [arc, lu.place(part.graph.tail(arc)), lu.place(part.graph.head(arc))].map(|at| at as u32)
        };
        let mut links: Vec<_> =
            common.iter().flat_map(|common| (0..costs.len()).map(|arc| link(arc, &common.lu))).collect();
        links.sort_by_key(|link| link[1]);
        let value = groups.iter().map(|group| group.value).sum();
        let mut loading = Self { part, beta, value, groups, links, totals: Vec::new() };
        loading.totals = loading.summed(|group| group.totals(part, &loading.links));
        Ok(loading)
    }

    /// Each destination's flow.
    pub fn flows(&self) -> Vec<Vec<f64>> {
        let graph = &self.part.graph;
        let of_group = |group: &Group<'_>| {
            let mut flows = vec![vec![0.0; graph.arc_count()]; group.destinations.len()];
            if let Some(Common { weights, lu, .. }) = group.common.as_deref() {
                for (arc, &weight) in weights.iter().enumerate() {
                    let lanes =
                        group.sources[lu.place(graph.tail(arc))] * group.survival[lu.place(graph.head(arc))] * weight;
                    flows.iter_mut().zip(lanes.0).for_each(|(own, flow)| own[arc] = flow);
                }
            }
            group.apart.iter().for_each(|apart| flows[apart.lane] = apart.flows(graph));
            flows
        };
        let flows = side_by_side(self.groups.len(), |group| of_group(&self.groups[group]));
        let places = self.groups.iter().flat_map(|group| group.places.iter().copied());
        let mut all: Vec<(usize, Vec<f64>)> = places.zip(flows.into_iter().flatten()).collect();
        all.sort_by_key(|own| own.0);
        all.into_iter().map(|own| own.1).collect()
    }

    /// `H·rise = −(∂y/∂cost)·rise`. H is positive semi-definite.
    pub fn fall(&self, rise: &[f64]) -> Vec<f64> {
        let rise: Vec<f64> = rise.iter().map(|rise| self.beta * rise).collect();
        self.summed(|group| {
            let mut fall =
                group.common.as_ref().map_or(vec![0.0; rise.len()], |common| group.fall(&self.links, common, &rise));
            group.apart.iter().for_each(|apart| apart.add_fall(self.part, &rise, &mut fall));
            fall
        })
    }

    /// Adds in a fixed order, whatever the number of threads.
    fn summed(&self, term: impl Fn(&Group<'a>) -> Vec<f64> + Sync + Send) -> Vec<f64> {
        let terms = side_by_side(self.groups.len(), |group| term(&self.groups[group]));
        tabulate(self.part.arcs.len(), |arc| terms.iter().map(|term| term[arc]).sum())
    }
}

impl Common {
    fn new(part: &Subnetwork, costs: &[f64], beta: f64) -> Result<Option<Self>> {
        if beta * sum(costs.len(), |arc| costs[arc].abs()) < LEAST_KILLING * costs.len() as f64 {
            return Ok(None);
        }
        let KilledWalk { weights, leaks } = KilledWalk::new(part, |arc| -beta * costs[arc]);
        let (lu, mut lives) = (Lu::new(part.pattern()?, &weights, Diagonal::Leaks(&leaks)), vec![1.0; leaks.len()]);
        lu.solve::<f64>(&mut lives);
        Ok(lives.iter().all(|life| (0.5..LONGEST_LIFE).contains(life)).then_some(Self {
            weights,
            lu,
            shifts: Vec::new(),
        }))
    }
}

impl<'a> Group<'a> {
    fn new(shared: &'a Reduced<'a>, common: Option<Arc<Common>>, places: &[usize], beta: f64) -> Self {
        let (part, destinations) = (shared, places.iter().map(|&place| &shared.commodities[place]).collect::<Vec<_>>());
        let mut group = Self {
            destinations: destinations.clone(),
            places: places.to_vec(),
            common: common.clone(),
            survival: Vec::new(),
            sources: Vec::new(),
            apart: Vec::new(),
            value: 0.0,
        };
        let Some(common) = common else { return group };
        (group.survival, group.sources) = (vec![Wide::ZERO; part.nodes.len()], vec![Wide::ZERO; part.nodes.len()]);
        let place = |node: usize| common.lu.place(node);
        destinations.iter().enumerate().for_each(|(lane, own)| group.survival[place(own.targets[0])].0[lane] = 1.0);
        common.lu.solve_by_place::<_, false>(&mut group.survival);
        for (lane, own) in destinations.iter().enumerate() {
            let (survival, is_served) = (|node: usize| group.survival[place(node)].0[lane], group.serves(lane));
            for &(origin, amount) in own.supplies.iter().filter(|_| is_served) {
                group.value -= amount
                    * ((survival(origin) / survival(own.targets[0])).ln() - common.shifts.get(origin).unwrap_or(&0.0))
                    / beta;
                group.sources[place(origin)].0[lane] += amount / survival(origin);
                group.sources[place(own.targets[0])].0[lane] -= amount / survival(own.targets[0]);
            }
        }
        common.lu.solve_by_place::<_, true>(&mut group.sources);
        group.sources.iter_mut().for_each(|lanes| *lanes = lanes.map(|source| source.max(0.0)));
        destinations.iter().enumerate().for_each(|(lane, own)| group.sources[place(own.targets[0])].0[lane] = 0.0);
        group
    }

    fn serves(&self, lane: usize) -> bool {
        let Some(common) = &self.common else { return false };
        let is_in_range = |&(origin, amount): &(usize, f64)| {
            (SMALLEST_SURVIVAL * amount.max(1.0)..LARGEST_SURVIVAL)
                .contains(&self.survival[common.lu.place(origin)].0[lane])
        };
        self.destinations[lane].supplies.iter().all(is_in_range)
    }

    fn unserved(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.destinations.len()).filter(|&lane| !self.serves(lane))
    }

    fn serve_apart(&mut self, part: &'a Subnetwork, costs: &[f64], beta: f64) -> Result<()> {
        let own = |lane: usize| Apart::new(part, lane, self.destinations[lane], costs, beta);
        let lanes: Vec<usize> = self.unserved().collect();
        for found in side_by_side(lanes.len(), |place| own(lanes[place])) {
            let (apart, value) = found?;
            self.value += value;
            self.apart.push(apart);
        }
        Ok(())
    }

    fn totals(&self, part: &Subnetwork, links: &[[u32; 3]]) -> Vec<f64> {
        let (graph, mut totals) = (&part.graph, vec![0.0; part.arcs.len()]);
        if let Some(common) = &self.common {
            vectorised(
                #[inline(always)]
                || {
                    for &[arc, tail, head] in links {
                        let lanes = self.sources[tail as usize] * self.survival[head as usize];
                        totals[arc as usize] = common.weights[arc as usize] * lanes.sum();
                    }
                },
            );
        }
        self.apart
            .iter()
            .for_each(|apart| totals.iter_mut().zip(apart.flows(graph)).for_each(|(total, flow)| *total += flow));
        totals
    }

    /// With `δV = rise·V`: `δz = Z δV z`, `δa = Zᵀ (δVᵀ a − b δz/z²)`, and the product rule on x.
    fn fall(&self, links: &[[u32; 3]], Common { weights, lu, .. }: &Common, rise: &[f64]) -> Vec<f64> {
        let (survival, sources) = (&self.survival, &self.sources);
        let (mut ahead, mut behind, mut fall) =
            (vec![Wide::ZERO; survival.len()], vec![Wide::ZERO; survival.len()], vec![0.0; rise.len()]);
        vectorised(
            #[inline(always)]
            || {
                for &[arc, tail, head] in links.iter().filter(|link| rise[link[0] as usize] != 0.0) {
                    let (tail, head, change) =
                        (tail as usize, head as usize, rise[arc as usize] * weights[arc as usize]);
                    ahead[tail] += survival[head] * change;
                    behind[head] += sources[tail] * change;
                }
            },
        );
        lu.solve_by_place::<_, false>(&mut ahead);
        for (lane, own) in
            self.destinations.iter().enumerate().filter(|(lane, _)| self.apart.iter().all(|apart| apart.lane != *lane))
        {
            let sent: f64 = own.supplies.iter().map(|origin| origin.1).sum();
            for &(node, amount) in own.supplies.iter().chain(&[(own.targets[0], -sent)]) {
                let place = lu.place(node);
                let survival = survival[place].0[lane];
                behind[place].0[lane] -= amount / survival * (ahead[place].0[lane] / survival);
            }
        }
        lu.solve_by_place::<_, true>(&mut behind);
        vectorised(
            #[inline(always)]
            || {
                for &[arc, tail, head] in links {
                    let (arc, tail, head) = (arc as usize, tail as usize, head as usize);
                    fall[arc] = weights[arc]
                        * (behind[tail] * survival[head] + sources[tail] * (survival[head] * rise[arc] + ahead[head]))
                            .sum();
                }
            },
        );
        fall
    }
}

impl<'a> Apart<'a> {
    /// With its value.
    fn new(
        part: &'a Subnetwork,
        lane: usize,
        destination: &Commodity,
        costs: &[f64],
        beta: f64,
    ) -> Result<(Self, f64)> {
        let (potentials, transitions) = if costs.iter().any(|&cost| cost < 0.0) {
            let beyond = || {
                Error::accuracy_lost(
                    "the subsidies that the minimum flows need are beyond the chain; use --solver direct",
                )
            };
            subsidised(part, destination, costs, beta)?.ok_or_else(beyond)?
        } else {
            Chain::new(part, &[destination.targets[0]], costs, beta)
                .map(|chain| (chain.potentials(), chain.transitions))?
        };
        let (walk, mut starts) = (Branching::new(part, &transitions, |_| 0.0)?, vec![0.0; potentials.len()]);
        destination.supplies.iter().for_each(|&(origin, amount)| starts[origin] = amount);
        let value = destination.supplies.iter().map(|&(origin, amount)| -amount * potentials[origin]).sum();
        Ok((Self { lane, visits: walk.visits(starts), walk }, value))
    }

    fn flows(&self, graph: &Digraph) -> Vec<f64> {
        self.walk.shares.iter().enumerate().map(|(arc, share)| share * self.visits[graph.tail(arc)]).collect()
    }

    /// Each arc loses walkers as its way on rises more than its tail's, and that loss travels on.
    fn add_fall(&self, part: &Subnetwork, rise: &[f64], fall: &mut [f64]) {
        let (graph, ahead, mut lost) =
            (&part.graph, self.walk.expected_total(|arc| rise[arc]), self.flows(&part.graph));
        lost.iter_mut()
            .enumerate()
            .for_each(|(arc, flow)| *flow *= rise[arc] + ahead[graph.head(arc)] - ahead[graph.tail(arc)]);
        let missing = self.walk.visits((0..ahead.len()).map(|node| part.inflow(&lost, node)).collect::<Vec<f64>>());
        fall.iter_mut()
            .enumerate()
            .for_each(|(arc, fall)| *fall += lost[arc] + missing[graph.tail(arc)] * self.walk.shares[arc]);
    }
}

/// The potentials, and numbers in proportion to the transitions, where some costs are negative. `None` if walkers
/// multiply without end. Taking out the distances at the costs `c − T ln w` keeps every entry of V below 1.
fn subsidised(
    part: &Subnetwork,
    destination: &Commodity,
    costs: &[f64],
    beta: f64,
) -> Result<Option<(Vec<f64>, Vec<f64>)>> {
    let graph = &part.graph;
    let reach = destination.between_ends(graph);
    let is_usable = |arc: usize| reach[graph.tail(arc)] && !destination.is_target(graph.tail(arc));
    let lengths =
        tabulate(
            costs.len(),
            |arc| if is_usable(arc) { costs[arc] - part.walk[arc].ln() / beta } else { f64::INFINITY },
        );
    let Some(distances) = distances(graph, destination.targets[0], &lengths, false) else { return Ok(None) };
    let weight = |arc: usize| match lengths[arc] + distances[graph.head(arc)] {
        f64::INFINITY => 0.0,
        through => (-beta * (through - distances[graph.tail(arc)])).exp(),
    };
    let (weights, mut growth) =
        (tabulate(costs.len(), weight), tabulate(distances.len(), |node| f64::from(node == destination.targets[0])));
    let lu = Lu::new(part.pattern()?, &weights, Diagonal::Identity);
    lu.solve::<f64>(&mut growth);
    let potentials = tabulate(growth.len(), |node| growth[node].ln() / beta - distances[node]);
    let is_sound = lu.pivots_exceed(0.0) && growth.iter().all(|growth| growth.is_finite());
    Ok(is_sound.then(|| (potentials, tabulate(weights.len(), |arc| weights[arc] * growth[graph.head(arc)]))))
}
