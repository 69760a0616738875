//! What a solver hands back.

/// A solver's answer on a reduced problem, in the units of the problem's weights.
#[derive(Clone, Default)]
pub(crate) struct Point {
    /// The sum of the commodities' flows, by arc.
    pub flows: Vec<f64>,
    /// Empty if there is one commodity, whose flow is that sum.
    pub by_commodity: Vec<Vec<f64>>,
    /// λ by node, for one commodity after another; zero at its targets and −∞ where it cannot go.
    /// Empty if the solver has none.
    pub potentials: Vec<f64>,
    /// By load, what is added to κ: positive against a capacity or a kink above the flow, negative
    /// against a minimum flow or a kink below it. Empty if there are no bounds or kinks.
    pub prices: Vec<f64>,
    /// The loads at which the costs were taken, if those are not those of `flows`.
    pub anchor: Vec<f64>,
}

impl Point {
    pub fn of_flow(flows: Vec<f64>) -> Self {
        Self { flows, ..Self::default() }
    }

    pub fn of_commodities(mut by_commodity: Vec<Vec<f64>>) -> Self {
        if by_commodity.len() == 1 {
            return Self::of_flow(by_commodity.swap_remove(0));
        }
        Self { flows: total(&by_commodity), by_commodity, ..Self::default() }
    }

    pub fn flows_of(&self, commodity: usize) -> &[f64] {
        self.by_commodity.get(commodity).unwrap_or(&self.flows)
    }

    pub fn into_commodities(self) -> Vec<Vec<f64>> {
        if self.by_commodity.is_empty() { vec![self.flows] } else { self.by_commodity }
    }
}

/// Adds vectors in their order.
pub(crate) fn total(terms: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Vec<f64> {
    let mut terms = terms.into_iter();
    let mut total = terms.next().map_or(Vec::new(), |first| first.as_ref().to_vec());
    terms.for_each(|term| total.iter_mut().zip(term.as_ref()).for_each(|(total, own)| *total += own));
    total
}
