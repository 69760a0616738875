//! From a quantity's adjoint to its derivative by each input.

use super::change::{Change, Varied, entry};
use super::linear::{Adjoint, DOUBT, Linear, product};
use super::optimum::Optimum;
use super::{Gradient, Outcome, reported_name};
use crate::base::error::Result;
use crate::base::names::mentions;
use crate::base::parallel::{sum, tabulate};
use crate::model::energy::{EnergyFunctional, Formula, Kind, SMALLEST_FLOW};
use crate::model::network::{ArcValue, Network};
use crate::model::parameters::distinct;
use crate::solution::Solution;

/// Q as `energy·U + heat·T·G + Σ formula + Σ weights·x`.
#[derive(Clone, Copy, Default)]
pub(super) struct Quantity<'a> {
    pub has_energy: bool,
    pub has_heat: bool,
    pub formula: Option<&'a Formula>,
    pub weights: &'a [f64],
    /// The share of a two-way edge's derivative that each of its arcs gets.
    pub share: f64,
}

impl<'a> Quantity<'a> {
    pub fn of(outcome: &'a Outcome, ones: &'a [f64], beta: f64) -> Self {
        let nothing = Self { share: 1.0, ..Self::default() };
        match outcome {
            Outcome::FreeEnergy => Self { has_energy: true, has_heat: beta > 0.0, ..nothing },
            Outcome::Energy => Self { has_energy: true, ..nothing },
            Outcome::Steps => Self { weights: ones, ..nothing },
            Outcome::Sum(formula) => Self { formula: Some(formula), ..nothing },
        }
    }

    /// ∇Q by variable.
    fn slope(&self, optimum: &Optimum<'_>) -> Vec<f64> {
        let (programme, arcs) = (optimum.programme, &optimum.programme.reduced.arcs);
        let mut slope =
            if self.has_heat { programme.slopes_of_heat(&optimum.variables) } else { vec![0.0; programme.variables()] };
        for (load, slope) in slope[programme.first_load..].iter_mut().enumerate() {
            *slope += if self.has_energy { optimum.marginal[load] } else { 0.0 };
            if let Some(&arc) = arcs.get(load) {
                let flow = optimum.loads()[load].max(SMALLEST_FLOW);
                *slope += entry(self.weights, arc) + self.formula.map_or(0.0, |own| own.derivative(arc, flow));
            }
        }
        optimum.idle.iter().filter(|idle| !idle.1).for_each(|idle| slope[idle.0] = 0.0);
        slope
    }
}

struct Backward<'a> {
    optimum: &'a Optimum<'a>,
    quantity: Quantity<'a>,
    adjoint: Adjoint,
    doubts: Vec<Adjoint>,
}

pub(super) fn gradient(linear: &mut Linear<'_>, quantity: Quantity<'_>, solution: &Solution) -> Result<Gradient> {
    let (optimum, problem) = (linear.optimum, linear.optimum.programme.reduced.problem);
    let found = linear.backward(&quantity.slope(optimum), quantity.has_heat)?;
    let is_unique = found.is_some();
    let undefined = || Adjoint { loads: vec![0.0; optimum.loads().len()], ..Adjoint::default() };
    let (adjoint, doubts) = found.unwrap_or_else(|| (undefined(), Vec::new()));
    let backward = Backward { optimum, quantity, adjoint, doubts };
    let of_formula: Vec<_> = quantity.formula.iter().flat_map(|formula| formula.source().parameters()).collect();
    let mut parameters = distinct(problem.parameters().iter().chain(of_formula));
    for (name, own) in &mut parameters {
        *own = backward.by_parameter(name, *own)?;
    }
    let [by_value, mut by_beta] = backward.by_scalars();
    by_beta -= if quantity.has_heat { solution.entropy() / problem.beta.powi(2) } else { 0.0 };
    parameters.iter_mut().for_each(|own| own.0 = reported_name(&own.0));
    parameters.push(("value".to_owned(), by_value));
    parameters.extend(problem.beta.is_finite().then(|| ("beta".to_owned(), by_beta)));
    let mut gradient = Gradient {
        resistances: backward.by_resistances()?,
        affinities: backward.by_affinities()?,
        capacities: backward.by_capacities()?,
        parameters,
        notes: Vec::new(),
    };
    let reason = if !is_unique {
        gradient.values().for_each(|own| *own = f64::NAN);
        "the optimal flow is not unique, and this quantity differs between the optima; a finite β would make it so"
    } else if !linear.loose.is_empty() {
        "the optimal flow is not unique there; a finite β would make it so"
    } else {
        "a bound or a kink just touches there, several bind as one, or an arc is closed"
    };
    let missing = gradient.values().filter(|own| own.is_nan()).count();
    gradient.notes.extend((missing > 0).then(|| format!("{missing} derivative(s) do not exist: {reason}")));
    Ok(gradient)
}

impl Backward<'_> {
    fn network(&self) -> &Network {
        &self.optimum.programme.reduced.problem.network
    }

    /// What a change adds to Q, load by load.
    fn terms(&self, change: &Change) -> Vec<f64> {
        let (mut terms, loads) = (self.optimum.implied(&self.adjoint, change), self.optimum.loads());
        let weights = self.optimum.programme.reduced.problem.weights();
        for (load, own) in terms.iter_mut().enumerate() {
            *own +=
                entry(&change.formula, load) + if self.quantity.has_energy { entry(&change.costs, load) } else { 0.0 };
            *own -=
                if self.quantity.has_heat { weights.heat(loads[load] * entry(&change.log_walk, load)) } else { 0.0 };
        }
        terms
    }

    fn by_parameter(&self, name: &str, value: f64) -> Result<f64> {
        let problem = self.optimum.programme.reduced.problem;
        let varied = |value: f64| {
            self.varied(problem.network.with_parameters(&[(name.to_owned(), value)])?, &[(name.to_owned(), value)])
        };
        let Some(change) = self.optimum.change(self.quantity.formula, value, varied)? else { return Ok(f64::NAN) };
        let totals = |terms: Vec<f64>| (terms.iter().sum::<f64>(), sum(terms.len(), |load| terms[load].abs()));
        let (total, gross) = totals(self.terms(&change));
        let mut doubts = self.doubts.iter().map(|doubt| totals(self.optimum.implied(doubt, &change)));
        Ok(if doubts.any(|doubt| doubt.0.abs() > DOUBT * (gross + doubt.1)) { f64::NAN } else { total })
    }

    fn varied(&self, network: Network, parameters: &[(String, f64)]) -> Result<Varied<'_>> {
        let formula = self.quantity.formula.map(|formula| formula.varied(&network, parameters)).transpose()?;
        Ok((self.optimum.programme.reduced.problem.clone().reading(network, parameters)?, formula))
    }

    fn by_scalars(&self) -> [f64; 2] {
        let (mut own, optimum) = (self.adjoint.by_scalars, self.optimum);
        if optimum.stops.iter().any(|stop| optimum.programme.reduced.is_pinned(stop.load)) {
            own[0] = f64::NAN;
        }
        self.doubts.iter().for_each(|doubt| discard_doubtful(&mut own, &doubt.by_scalars));
        own
    }

    /// For inputs that each change their own load alone.
    fn by_arc(&self, change: &Change) -> Vec<f64> {
        let (reduced, mut terms) = (self.optimum.programme.reduced, self.terms(change));
        self.doubts.iter().for_each(|doubt| discard_doubtful(&mut terms, &self.optimum.implied(doubt, change)));
        let mut all = reduced.scatter(self.network(), &terms, 0.0);
        let Some(layout) = reduced.problem.layout() else { return all };
        for (&load, term) in reduced.loads().iter().zip(terms).filter(|own| layout.kind(*own.0) == Some(&Kind::Edges)) {
            all[layout.slots[load].member..][..2].iter_mut().for_each(|own| *own += self.quantity.share * term);
        }
        all
    }

    /// Adds what comes through the formulas that read these values as a column. Says whether any does.
    fn add_through_formulas(&self, kind: ArcValue, all: &mut [f64]) -> Result<bool> {
        let (problem, mut is_read) = (self.optimum.programme.reduced.problem, false);
        let in_formula = |name: &str| self.quantity.formula.is_some_and(|own| mentions(own.source().text, name));
        for (name, values) in problem.columns_of(kind, |name| problem.reads(name) || in_formula(name))? {
            let bounds = tabulate(all.len(), |arc| problem.stated_capacity(arc));
            let scaled = |factor: f64| values.iter().map(|value| factor * value).collect();
            let varied = |factor: f64| {
                let (problem, formula) = self.varied(problem.network.with_column(name, scaled(factor))?, &[])?;
                Ok((problem.capacities(bounds.clone())?, formula))
            };
            let change = self.optimum.change(self.quantity.formula, 1.0, varied)?;
            let terms = change.map_or(vec![f64::NAN; all.len()], |change| self.by_arc(&change));
            all.iter_mut()
                .zip(terms)
                .zip(&values)
                .for_each(|((own, term), value)| *own += product(term, value.recip()));
            is_read = true;
        }
        Ok(is_read)
    }

    fn by_resistances(&self) -> Result<Vec<f64>> {
        let mut all = self.by_arc(&self.optimum.change_by_resistances()?);
        self.add_through_formulas(ArcValue::Resistance, &mut all).map(|_| all)
    }

    /// An arc's affinity raises its own ln w, and lowers that of every arc from the same node.
    fn by_affinities(&self) -> Result<Vec<f64>> {
        let (reduced, network) = (self.optimum.programme.reduced, self.network());
        let (problem, weights) = (reduced.problem, reduced.problem.weights());
        let spread = |by_load: &[f64]| {
            let own = reduced.scatter(network, by_load, 0.0);
            let leaving = network.sum_by_tail(&own);
            tabulate(own.len(), |arc| {
                let shared = if problem.is_logit() { 0.0 } else { network.walk()[arc] * leaving[network.ends(arc).0] };
                match network.affinities()[arc] {
                    0.0 if network.resistances()[arc].is_finite() => f64::NAN,
                    affinity => product(weights.heat(shared - own[arc]), affinity.recip()),
                }
            })
        };
        let flows = if self.quantity.has_heat { self.optimum.loads() } else { &[] };
        let mut all = spread(&tabulate(reduced.arcs.len(), |arc| self.adjoint.loads[arc] + entry(flows, arc)));
        self.doubts.iter().for_each(|doubt| discard_doubtful(&mut all, &spread(&doubt.loads)));
        self.add_through_formulas(ArcValue::Affinity, &mut all).map(|_| all)
    }

    fn by_capacities(&self) -> Result<Option<Vec<f64>>> {
        let (reduced, problem) = (self.optimum.programme.reduced, self.optimum.programme.reduced.problem);
        let is_capacity = |load: usize, place: f64| place == problem.upper(load) && problem.binding_end(load).is_none();
        let places =
            self.optimum.stops.iter().map(|stop| f64::from(is_capacity(reduced.loads()[stop.load], stop.place)));
        let mut all = self.by_arc(&Change { places: places.collect(), ..Change::default() });
        let is_read = self.add_through_formulas(ArcValue::Capacity, &mut all)?;
        (0..all.len()).filter(|&arc| problem.stated_capacity(arc) == 0.0).for_each(|arc| all[arc] = f64::NAN);
        Ok((problem.has_stated_capacities() || is_read).then_some(all))
    }
}

fn discard_doubtful(values: &mut [f64], doubts: &[f64]) {
    values
        .iter_mut()
        .zip(doubts)
        .filter(|(own, doubt)| doubt.abs() > DOUBT * own.abs())
        .for_each(|own| *own.0 = f64::NAN);
}
