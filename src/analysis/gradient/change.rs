//! How a problem's numbers change with one input, while the flow stands still and each stop's load follows it.

use super::optimum::{Optimum, Stop, nearest, places};
use crate::base::error::Result;
use crate::base::parallel::tabulate;
use crate::base::slopes::{Lists, slopes};
use crate::model::energy::{Costs, EnergyFunctional, Form, Formula, Kind, SMALLEST_FLOW, Slot, Terms};
use crate::model::problem::Problem;

#[derive(Default)]
pub(super) struct Change {
    /// These two are by load: of its cost beyond what its move explains, and of its marginal cost.
    pub costs: Vec<f64>,
    pub marginal: Vec<f64>,
    /// By stop.
    pub places: Vec<f64>,
    /// These are by arc: of ln w, of a formula of the flows, and of the weights of each limit that binds.
    pub log_walk: Vec<f64>,
    pub formula: Vec<f64>,
    pub weights: Lists,
}

/// A problem and a formula of its flows, at some value of an input.
pub(super) type Varied<'a> = (Problem<'a>, Option<Formula>);

impl Optimum<'_> {
    /// The stops of limits, each with its number.
    pub fn limits(&self) -> impl Iterator<Item = (usize, &Stop)> {
        let reduced = self.programme.reduced;
        let kind = |stop: &Stop| reduced.problem.layout()?.kind(reduced.loads()[stop.load]);
        self.stops.iter().enumerate().filter(move |(_, stop)| matches!(kind(stop), Some(Kind::Limit(_))))
    }

    /// By an input that is now `at`. `None` if the formulas have a kink there.
    pub fn change<'b>(
        &self,
        formula: Option<&Formula>,
        at: f64,
        varied: impl Fn(f64) -> Result<Varied<'b>> + Sync,
    ) -> Result<Option<Change>> {
        let here = self.numbers(self.programme.reduced.problem, formula)?;
        let there = |value: f64| varied(value).and_then(|(problem, formula)| self.numbers(&problem, formula.as_ref()));
        let Some(mut lists) = slopes(at, &here, there)? else { return Ok(None) };
        let [mut costs, marginal, places, log_walk, formula] = std::array::from_fn(|_| lists.remove(0));
        for (stop, moved) in self.stops.iter().zip(&places) {
            costs[stop.load] -= self.marginal[stop.load] * moved;
        }
        Ok(Some(Change { costs, marginal, places, log_walk, formula, weights: lists }))
    }

    /// By each load's own resistance.
    pub fn change_by_resistances(&self) -> Result<Change> {
        let (reduced, loads) = (self.programme.reduced, self.loads());
        let ones = vec![1.0; reduced.problem.load_count()];
        let mut terms = Costs { resistances: &ones, ..reduced.costs() }.at(loads)?;
        if matches!(reduced.problem.energy.form(), Form::Bpr(bpr) if bpr.has_own_times()) {
            let has_cost = |load: usize| slot_of(reduced.problem, reduced.loads()[load]).energy.is_some();
            (0..loads.len())
                .filter(|&load| has_cost(load))
                .for_each(|load| terms[load] = Terms::new(loads[load], 1.0, 0.0));
        }
        let costs = tabulate(loads.len(), |load| if loads[load] > SMALLEST_FLOW { terms[load].value } else { 0.0 });
        Ok(Change { costs, marginal: terms.iter().map(|terms| terms.derivative).collect(), ..Change::default() })
    }

    /// The numbers of a nearby problem, in the order of [`Change`] and in this problem's units.
    fn numbers(&self, other: &Problem<'_>, formula: Option<&Formula>) -> Result<Lists> {
        other.validate()?;
        let (reduced, network) = (self.programme.reduced, &other.network);
        let (costs, mut loads) = (other.costs(reduced.loads()), self.loads().to_vec());
        let slots = |stop: &Stop| [reduced.problem, other].map(|own| slot_of(own, reduced.loads()[stop.load]));
        let place = |stop: &Stop| {
            let ([here, there], all) = (slots(stop), places(other, costs, stop.load));
            nearest(all.map(|place| here.load(there.total(place))), stop.place).unwrap_or(f64::NAN)
        };
        let places: Vec<f64> = self.stops.iter().map(place).collect();
        self.stops.iter().zip(&places).for_each(|(stop, &place)| loads[stop.load] = place);
        let terms = costs.at(&loads)?;
        let mut marginal = tabulate(loads.len(), |load| terms[load].derivative);
        self.stops.iter().for_each(|stop| marginal[stop.load] = 0.0);
        let unused = self.idle.iter().filter(|idle| !idle.1 && !self.programme.has_own_loads());
        unused.for_each(|idle| marginal[idle.0] = 0.0);
        let walk = if other.is_logit() { network.affinities() } else { network.walk() };
        let of_arcs = |value: &(dyn Fn(usize, usize) -> f64 + Sync)| {
            tabulate(reduced.arcs.len(), |index| value(index, reduced.arcs[index]))
        };
        let mut lists = vec![
            tabulate(loads.len(), |load| terms[load].value),
            marginal,
            places,
            of_arcs(&|_, arc| walk[arc].ln()),
            of_arcs(&|index, arc| formula.map_or(0.0, |formula| formula.value(arc, self.loads()[index]))),
        ];
        for ((_, stop), layout) in self.limits().zip(other.layout().into_iter().cycle()) {
            let ([here, there], mut weights) = (slots(stop), vec![0.0; network.arc_count()]);
            for &(arc, weight) in layout.rows.row(reduced.loads()[stop.load] - network.arc_count()) {
                weights[arc] = weight * there.unit / here.unit;
            }
            lists.push(reduced.gather(&weights));
        }
        Ok(lists)
    }

    /// What a change adds to the slope of each load.
    pub fn push(&self, change: &Change) -> Vec<f64> {
        let weights = self.programme.reduced.problem.weights();
        let mut push = tabulate(self.loads().len(), |load| {
            weights.cost(entry(&change.marginal, load)) - weights.heat(entry(&change.log_walk, load))
        });
        for ((_, stop), weights) in self.limits().zip(&change.weights) {
            push.iter_mut().zip(weights).for_each(|(push, weight)| *push += stop.price * weight);
        }
        push
    }
}

/// An empty list stands for zeros.
pub(super) fn entry(list: &[f64], index: usize) -> f64 {
    list.get(index).copied().unwrap_or(0.0)
}

fn slot_of(problem: &Problem<'_>, load: usize) -> Slot {
    problem.layout().map_or(Slot::plain(Some(0), load), |layout| layout.slots[load])
}
