//! The chains of all commodities at given prices, and how their total y answers a change of those.
//!
//! Destinations that lie close share a factorisation [while they can](super::together). Otherwise each commodity has
//! its own [`Walk`], and keeps it from then on. The *loads* are the arcs, and then all the walks' exits.

use std::sync::Arc;

use super::tilting::Exits;
use super::together::{Common, LANES, Together};
use super::walk::{Conditions, Rise, Walk};
use crate::base::error::Result;
use crate::base::memory;
use crate::base::parallel::{side_by_side, sum, tabulate};
use crate::graph::in_clusters;
use crate::presolve::{Point, Reduced};

pub(crate) struct Loading<'a> {
    plan: Arc<Plan<'a>>,
    groups: Vec<Group<'a>>,
    prices: Vec<f64>,
    pub conditions: Conditions,
    /// y by load.
    pub totals: Vec<f64>,
    /// Without exits, the least `Σ κx + T·G` of all commodities.
    pub value: f64,
    /// By how much the last move raised the chains' part of the dual.
    pub gain: f64,
}

/// What stays the same at all prices.
struct Plan<'a> {
    reduced: &'a Reduced<'a>,
    /// The commodities, group after group, and each one's place in that order.
    order: Vec<usize>,
    places: Vec<usize>,
    exits: Vec<Arc<Exits>>,
}

enum Group<'a> {
    Together(Together<'a>),
    Apart(Vec<Walk<'a>>),
}

impl<'a> Loading<'a> {
    /// For a finite T > 0. The prices are all that each arc pays.
    pub fn new(reduced: &'a Reduced<'a>, prices: Vec<f64>, temperature: f64) -> Result<Self> {
        Self::holding(reduced, &[], prices, Conditions { temperature, stopping: 1.0 })
    }

    /// The same with exits. `held` has each commodity's held nodes, each with its m.
    pub fn holding(
        reduced: &'a Reduced<'a>,
        held: &[Vec<(usize, f64)>],
        prices: Vec<f64>,
        conditions: Conditions,
    ) -> Result<Self> {
        let (mut exits, mut loads) = (Vec::new(), prices.len()..prices.len());
        for held in (0..reduced.commodities.len()).map(|own| held.get(own).cloned().unwrap_or_default()) {
            loads = loads.end..loads.end + held.len();
            exits.push(Arc::new(Exits { held, loads: loads.clone() }));
        }
        let ends: Vec<usize> = reduced.commodities.iter().map(|own| own.sinks().next().unwrap_or_default()).collect();
        let order = if ends.len() > 1 { in_clusters(&reduced.graph, &ends, LANES) } else { vec![0] };
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &commodity)| places[commodity] = place);
        Self::after(Arc::new(Plan { reduced, order, places, exits }), None, prices, conditions)
    }

    /// The loading at other `prices` by arc. `rise` is their change by load, with all its digits.
    pub fn moved(&self, prices: Vec<f64>, rise: &Rise, conditions: Conditions) -> Result<Self> {
        Self::after(self.plan.clone(), Some((self, rise)), prices, conditions)
    }

    fn after(
        plan: Arc<Plan<'a>>,
        earlier: Option<(&Self, &Rise)>,
        prices: Vec<f64>,
        conditions: Conditions,
    ) -> Result<Self> {
        let (reduced, beta) = (plan.reduced, conditions.temperature.recip());
        let may_share = match earlier {
            Some((earlier, _)) => earlier.groups.iter().any(|group| matches!(group, Group::Together(_))),
            None => plan.order.len() > 1 && plan.loads() == prices.len(),
        };
        let common = if may_share { Common::new(reduced, &prices, beta)? } else { None };
        let clusters: Vec<&[usize]> = plan.order.chunks(LANES).collect();
        let group = |number: usize| -> Result<(Group<'a>, f64)> {
            let (members, before) = (clusters[number], earlier.map(|(earlier, rise)| (&earlier.groups[number], rise)));
            if let Some((Group::Apart(walks), rise)) = before {
                let walks = side_by_side(walks.len(), |own| walks[own].moved(rise, conditions));
                let walks = walks.into_iter().collect::<Result<Vec<_>>>()?;
                let gain = walks.iter().map(|walk| walk.gain).sum();
                return Ok((Group::Apart(walks), gain));
            }
            let group = plan.group(members, common.as_ref(), &prices, conditions)?;
            let gain = group.value() - before.map_or(0.0, |before| before.0.value());
            Ok((group, gain))
        };
        let found = side_by_side(clusters.len(), group).into_iter().collect::<Result<Vec<_>>>()?;
        let (groups, gains): (Vec<Group<'a>>, Vec<f64>) = found.into_iter().unzip();
        let (value, gain) = (groups.iter().map(Group::value).sum(), gains.iter().sum());
        let mut loading = Self { plan, groups, prices, conditions, totals: Vec::new(), value, gain };
        loading.totals = loading.summed(Together::totals, Walk::add_flows);
        Ok(loading)
    }

    /// The walk of a commodity that has its own.
    pub fn walk(&self, commodity: usize) -> Option<&Walk<'a>> {
        let place = self.plan.places[commodity];
        match &self.groups[place / LANES] {
            Group::Apart(walks) => Some(&walks[place % LANES]),
            Group::Together(_) => None,
        }
    }

    /// A commodity's flow by arc.
    pub fn flows_of(&self, commodity: usize) -> Vec<f64> {
        let place = self.plan.places[commodity];
        match &self.groups[place / LANES] {
            Group::Together(together) => together.flows(place % LANES),
            Group::Apart(walks) => tabulate(self.prices.len(), |arc| walks[place % LANES].flow(arc).max(0.0)),
        }
    }

    /// A commodity's λ at a node.
    pub fn potential(&self, commodity: usize, node: usize) -> f64 {
        let place = self.plan.places[commodity];
        match &self.groups[place / LANES] {
            Group::Together(together) => together.potential(place % LANES, node, self.conditions.temperature),
            Group::Apart(walks) => walks[place % LANES].potentials[node],
        }
    }

    /// All flows and potentials.
    pub fn point(&self) -> Point {
        let nodes = self.plan.reduced.graph.node_count();
        let potentials = |own: usize| (0..nodes).map(|node| self.potential(own, node)).collect::<Vec<_>>();
        let flows = side_by_side(self.plan.order.len(), |own| self.flows_of(own));
        Point { potentials: side_by_side(flows.len(), potentials).concat(), ..Point::of_commodities(flows) }
    }

    /// G, as far as the value shows it.
    pub fn entropy(&self) -> f64 {
        let spent = sum(self.prices.len(), |arc| self.prices[arc] * self.totals[arc]);
        ((self.value - spent) / self.conditions.temperature).max(0.0)
    }

    /// By how much each exit takes more than it should under these conditions.
    pub fn exit_excess(&self, conditions: Conditions) -> impl Iterator<Item = f64> + '_ {
        let taken = self.totals[self.prices.len()..].iter().zip(self.held_amounts());
        taken.map(move |(taken, amount)| taken - conditions.stopping * amount)
    }

    /// m by exit.
    pub fn held_amounts(&self) -> impl Iterator<Item = f64> + '_ {
        self.plan.exits.iter().flat_map(|exits| exits.held.iter().map(|held| held.1))
    }

    /// What each load loses, to first order, in a move. If only prices rise that is `H·rise`, with H ≥ 0.
    pub fn fall(&self, rise: &[f64], to: Conditions) -> Vec<f64> {
        let (now, heating) = (self.conditions.temperature, to.temperature / self.conditions.temperature - 1.0);
        let exponents = tabulate(self.prices.len(), |arc| (rise[arc] - heating * self.prices[arc]) / now);
        self.summed(|together| together.fall(&exponents), |walk, sums| walk.add_fall(rise, to, sums))
    }

    /// Adds the groups' values by load, in a fixed order whatever the number of threads.
    fn summed(
        &self,
        of_together: impl Fn(&Together<'a>) -> Vec<f64> + Sync,
        of_walk: impl Fn(&Walk<'a>, &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let loads = self.plan.loads();
        let of_group = |group: usize| match &self.groups[group] {
            Group::Together(together) => of_together(together),
            Group::Apart(walks) => {
                let mut sums = vec![0.0; loads];
                walks.iter().for_each(|walk| of_walk(walk, &mut sums));
                sums
            }
        };
        crate::presolve::total(side_by_side(self.groups.len(), of_group))
    }
}

impl<'a> Plan<'a> {
    fn loads(&self) -> usize {
        self.exits.last().map_or(0, |exits| exits.loads.end)
    }

    fn group(
        &self,
        members: &[usize],
        common: Option<&Arc<Common>>,
        prices: &[f64],
        conditions: Conditions,
    ) -> Result<Group<'a>> {
        let reduced = self.reduced;
        let destinations: Vec<_> = members.iter().map(|&own| &reduced.commodities[own]).collect();
        if let Some(common) = common
            && let Some(found) = Together::new(reduced, &destinations, common, prices, conditions.temperature.recip())?
        {
            return Ok(Group::Together(found));
        }
        // A move holds the walks twice.
        let bytes = 16.0 * (self.order.len() * (reduced.pattern()?.stored() + 3 * prices.len())) as f64;
        let chains = format!("the chains of {} destination(s)", self.order.len());
        memory::require(&chains, bytes, "use a β nearer to the inverse of a step's cost, or inf")?;
        let walk = |own: usize| Walk::new(reduced, own, self.exits[own].clone(), prices, conditions);
        side_by_side(members.len(), |place| walk(members[place])).into_iter().collect::<Result<_>>().map(Group::Apart)
    }
}

impl Group<'_> {
    fn value(&self) -> f64 {
        match self {
            Self::Together(together) => together.value,
            Self::Apart(walks) => walks.iter().map(Walk::value).sum(),
        }
    }
}
