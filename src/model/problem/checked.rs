//! What solvers ask of a problem, once it is checked.

use std::sync::{Arc, LazyLock};

use super::Problem;
use crate::base::error::{Error, Result, require_non_negative};
use crate::base::number::Short;
use crate::base::parallel::cached;
use crate::graph::strong_components;
use crate::model::energy::{Costs, Curvature, End, EnergyFunctional, Layout, Reach, Shape};
use crate::model::network::Network;

impl Problem<'_> {
    /// Checks the numbers and finds the cost's shape. The methods below rely on that.
    pub(crate) fn validate(&self) -> Result<()> {
        self.check_numbers()?;
        let amount = self.min_flows.iter().flatten().sum::<f64>() + self.sent();
        let (network, scale) = (&self.network, self.flow_scale());
        let find = || {
            if !self.has_rows() {
                return find_shape(network, &*self.energy, self.beta, (scale, amount), self.capacities.as_deref());
            }
            let costs = Costs::new(&*self.energy, self.shape(), network, &[]);
            let layout =
                self.further.lay_out(costs, |arc| (self.own_minimum(arc), self.stated_capacity(arc)), scale)?;
            let can_repeat = self.beta < f64::INFINITY || layout.has_subsidies();
            self.further.shape(network, layout, (scale, if can_repeat { f64::INFINITY } else { amount.max(scale) }))
        };
        cached(&self.shapes[usize::from(self.beta == f64::INFINITY)], find).map(drop)
    }

    pub(crate) fn shape(&self) -> &Arc<Shape> {
        static UNKNOWN: LazyLock<Arc<Shape>> = LazyLock::new(|| Arc::new(Shape::known(Curvature::General, Vec::new())));
        self.shapes[usize::from(self.beta == f64::INFINITY)].get().unwrap_or_else(|| &UNKNOWN)
    }

    pub(crate) fn curvature(&self) -> Curvature {
        self.shape().curvature
    }

    fn check_numbers(&self) -> Result<()> {
        require_beta(self.beta)?;
        require_non_negative(|| "the flow value".to_owned(), self.value)?;
        if self.value != 0.0 && !(1e-60..=1e60).contains(&self.value) {
            return Err(Error::invalid(
                "the flow value",
                Short(self.value),
                "0, or from 1e-60 to 1e60; choose another unit",
            ));
        }
        for (arc, &min_flow) in self.min_flows.iter().flatten().enumerate() {
            require_non_negative(|| format!("the minimum flow of {}", self.network.describe(arc)), min_flow)?;
        }
        match self.capacities.iter().flatten().position(|capacity| capacity.is_nan() || *capacity < 0.0) {
            Some(arc) => Err(Error::invalid(
                format!("the capacity of {}", self.network.describe(arc)),
                self.stated_capacity(arc),
                "zero or more",
            )),
            None => Ok(()),
        }
    }

    /// Whether there are loads besides the arcs. They are numbered after those, and have bounds and costs as those do.
    pub(crate) fn has_rows(&self) -> bool {
        self.further.has_rows()
    }

    #[inline]
    pub(crate) fn layout(&self) -> Option<&Layout> {
        self.further.stack.layout.get()
    }

    pub(crate) fn load_count(&self) -> usize {
        self.layout().map_or(self.network.arc_count(), |layout| layout.slots.len())
    }

    /// What a unit more on each of the network's arcs adds to U.
    pub(crate) fn marginal_costs(&self, flows: &[f64]) -> Result<Vec<f64>> {
        let numbers: Vec<usize> = (0..self.load_count()).collect();
        let Some(layout) = self.layout() else { return self.costs(&numbers).marginal(flows) };
        let row = |load: usize| layout.rows.row(load - flows.len()).iter();
        let of_row = |load: usize| layout.slots[load].shift + row(load).map(|own| own.1 * flows[own.0]).sum::<f64>();
        let loads: Vec<f64> = flows.iter().copied().chain((flows.len()..numbers.len()).map(of_row)).collect();
        let mut marginal = self.costs(&numbers).marginal(&loads)?;
        for (load, price) in (flows.len()..).zip(marginal.split_off(flows.len())) {
            row(load).for_each(|&(arc, weight)| marginal[arc] += weight * price);
        }
        Ok(marginal)
    }

    pub(crate) fn is_logit(&self) -> bool {
        self.further.is_logit
    }

    /// Whether an arc's price may be negative for another reason than its own minimum flow.
    pub(crate) fn has_subsidies(&self) -> bool {
        self.layout().is_some_and(Layout::has_subsidies)
    }

    pub(crate) fn describe(&self, load: usize) -> String {
        self.layout().map_or_else(|| self.network.describe(load), |layout| layout.describe(&self.network, load))
    }

    #[inline]
    pub(crate) fn lower(&self, load: usize) -> f64 {
        self.layout().map_or_else(|| self.own_minimum(load), |layout| layout.bounds[load].0)
    }

    #[inline]
    fn own_minimum(&self, arc: usize) -> f64 {
        self.min_flows.as_ref().map_or(0.0, |bounds| bounds[arc])
    }

    /// The capacity, or the end of the cost if that comes first.
    #[inline]
    pub(crate) fn upper(&self, arc: usize) -> f64 {
        self.binding_end(arc).map_or(self.own_capacity(arc), End::capacity)
    }

    /// The end of the cost, if it comes before the capacity.
    #[inline]
    pub(crate) fn binding_end(&self, arc: usize) -> Option<End> {
        self.shape().end(arc).filter(|end| end.capacity() < self.own_capacity(arc))
    }

    #[inline]
    fn own_capacity(&self, load: usize) -> f64 {
        self.layout().map_or_else(|| self.stated_capacity(load), |layout| layout.bounds[load].1)
    }

    #[inline]
    pub(crate) fn stated_capacity(&self, arc: usize) -> f64 {
        self.capacities.as_ref().map_or(f64::INFINITY, |bounds| bounds[arc])
    }

    #[inline]
    pub(crate) fn is_target(&self, node: usize) -> bool {
        self.is_target[node]
    }

    /// The sum of the supplies.
    pub(crate) fn sent(&self) -> f64 {
        self.value * self.demand.sent()
    }

    /// Whether the arc may carry flow, as far as the arc alone tells.
    #[inline(always)]
    pub(crate) fn is_open(&self, arc: usize) -> bool {
        self.network.walk()[arc] > 0.0
            && !self.is_target(self.network.ends(arc).0)
            && self.forbidden_arcs.get(arc) != Some(&true)
            && self.own_capacity(arc) > 0.0
    }

    pub(crate) fn is_bounded(&self) -> bool {
        let binds = |bounds: &(f64, f64)| bounds.0 > 0.0 || bounds.1.is_normal();
        self.has_bounded_arcs()
            || self.shape().has_ends()
            || self.layout().is_some_and(|own| own.bounds.iter().any(binds))
    }

    /// Whether arcs have bounds beyond being closed. A zero value counts, as it leaves no chain to solve.
    pub(crate) fn has_bounded_arcs(&self) -> bool {
        let may_bind = self.capacities.is_some() || self.min_flows.is_some() || self.shape().has_ends();
        let binds = |arc: usize| self.lower(arc) > 0.0 || (self.upper(arc) > 0.0 && self.upper(arc).is_finite());
        self.value == 0.0 || (may_bind && (0..self.network.arc_count()).any(binds))
    }

    /// Whether the flow at fixed costs is that of one killed chain.
    pub(crate) fn is_one_chain(&self) -> bool {
        !self.has_rows()
            && !self.is_logit()
            && !self.is_bounded()
            && !self.demand.has_fixed_demands()
            && !self.demand.has_trips()
    }

    /// The size of flow against which errors are measured.
    pub(crate) fn flow_scale(&self) -> f64 {
        let scale = self.min_flows.iter().flatten().fold(self.sent(), |scale, &min_flow| scale.max(min_flow));
        if scale > 0.0 { scale } else { 1.0 }
    }

    pub(crate) fn costs<'b>(&'b self, arcs: &'b [usize]) -> Costs<'b> {
        Costs::new(if self.has_rows() { &self.further.stack } else { &*self.energy }, self.shape(), &self.network, arcs)
    }

    pub(crate) fn weights(&self) -> Weights {
        Weights::at(self.beta)
    }
}

/// The shape of a cost for a flow of a `typical` size, of which `amount` is sent or forced in all.
pub(crate) fn find_shape(
    network: &Network,
    energy: &dyn EnergyFunctional,
    beta: f64,
    (typical, amount): (f64, f64),
    capacities: Option<&[f64]>,
) -> Result<Arc<Shape>> {
    // Without heat or without cycles, no part of an optimal flow passes an arc twice.
    let has_cycles = || {
        let onward = |node: usize| network.leaving(node).map(|arc| network.ends(arc).1);
        network.arcs().any(|(tail, head)| tail == head)
            || strong_components(network.node_count(), onward).1 < network.node_count()
    };
    let can_repeat = energy.form().is_trusted() || (beta < f64::INFINITY && has_cycles());
    let most = if can_repeat { f64::INFINITY } else { amount.max(typical) };
    let reach = Reach { arcs: network.arc_count(), typical, most, capacities };
    Shape::of(energy, &reach).map_err(|error| network.naming_arc(error))
}

/// Solvers minimise `energy·U + entropy·G`, which is F except at β = 0, where it is G.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    pub energy: f64,
    pub entropy: f64,
}

impl Weights {
    pub fn at(beta: f64) -> Self {
        if beta == 0.0 { Self { energy: 0.0, entropy: 1.0 } } else { Self { energy: 1.0, entropy: beta.recip() } }
    }

    /// `entropy·G`, which is 0 at T = 0 even for an infinite G.
    #[inline]
    pub fn heat(self, entropy: f64) -> f64 {
        if self.entropy > 0.0 { self.entropy * entropy } else { 0.0 }
    }

    /// `energy·cost`, which is 0 at β = 0 even for an infinite cost.
    #[inline]
    pub fn cost(self, cost: f64) -> f64 {
        if self.energy == 0.0 { 0.0 } else { cost }
    }
}

pub(crate) fn require_beta(beta: f64) -> Result<()> {
    if beta == 0.0 || beta >= 1e-200 {
        Ok(())
    } else {
        Err(Error::invalid("β = 1/T", Short(beta), "0, or from 1e-200 to inf"))
    }
}
