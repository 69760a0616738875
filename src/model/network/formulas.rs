//! The formulas from which a network's own numbers were computed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{ArcColumn, Network, Parts, Stepping};
use crate::base::error::{Result, require_non_negative};
use crate::base::names::{mentions, named};

/// What a formula of columns can give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Quantity {
    Resistance,
    Affinity,
    /// The inverse of the resistance, and the affinity unless that is given too.
    Conductance,
    Capacity,
    MinFlow,
}

/// One of the numbers that every arc has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ArcValue {
    /// r.
    Resistance,
    /// What the walk's probabilities are proportional to.
    Affinity,
    /// The most that it may carry.
    Capacity,
}
named!(ArcValue, "the arcs' value", { Resistance => "resistance", Affinity => "affinity", Capacity => "capacity" });

/// Kept so that a sweep can change a parameter.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Formulas {
    pub texts: Vec<(Quantity, String)>,
    pub parameters: Vec<(String, f64)>,
    /// Whether the walk follows 1/r.
    pub has_inverse_walk: bool,
    /// Whether affinities came from elsewhere, so that a conductance must leave them.
    pub has_affinities: bool,
    /// Whether the capacities are bounds only by their column's name.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_implied_capacities: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cells: Option<Arc<CellRecipe>>,
}

/// How a raster's cells, and from them its arcs, follow from parameters.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CellRecipe {
    pub text: String,
    /// These are by cell, in rows of `width`.
    pub layers: Arc<[ArcColumn]>,
    pub width: usize,
    pub stepping: Stepping,
    /// Each arc's two cells.
    pub steps: Vec<[u32; 2]>,
}

impl CellRecipe {
    /// The resistances and the affinities, given the cells' values.
    pub fn arcs(&self, values: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let of_step = |&[from, to]: &[u32; 2]| {
            let [from, to] = [from as usize, to as usize];
            // Only in rows of two cells can a diagonal step lead to the next number.
            let is_across = if self.width == 2 { from / 2 == to / 2 } else { from.abs_diff(to) == 1 };
            let is_diagonal = !is_across && from.abs_diff(to) != self.width;
            // A cell that has become a barrier would change the network.
            let valid =
                |cell: usize| if values[cell] >= 0.0 && values[cell].is_finite() { values[cell] } else { f64::NAN };
            self.stepping.arc([valid(from), valid(to)], is_diagonal)
        };
        self.steps.iter().map(of_step).unzip()
    }

    pub(super) fn fits(&self, arcs: usize) -> bool {
        let cells = self.layers.iter().map(|layer| layer.values.len()).min().unwrap_or(0);
        self.width > 0 && self.steps.len() == arcs && self.steps.iter().flatten().all(|&cell| (cell as usize) < cells)
    }
}

impl Formulas {
    pub fn uses(&self, name: &str) -> bool {
        self.texts
            .iter()
            .map(|own| &own.1)
            .chain(self.cells.iter().map(|own| &own.text))
            .any(|text| mentions(text, name))
    }
}

impl Network {
    pub(crate) fn formulas(&self) -> &Formulas {
        &self.0.parts.formulas
    }

    pub(crate) fn with_implied_capacities(self) -> Self {
        self.changed(|parts| parts.formulas.has_implied_capacities = true)
    }

    pub(crate) fn with_recipe(self, recipe: Arc<CellRecipe>, parameters: Vec<(String, f64)>) -> Self {
        self.changed(|parts| parts.formulas = Formulas { cells: Some(recipe), parameters, ..Formulas::default() })
    }

    /// Forgets how these values were computed, so that no change of a parameter brings the old ones back.
    pub(crate) fn without_formula(self, kind: ArcValue) -> Self {
        self.changed(|Parts { formulas, .. }| {
            let has_affinities = formulas.has_affinities;
            formulas.texts.retain_mut(|(quantity, _)| match (kind, *quantity) {
                (ArcValue::Resistance, Quantity::Conductance) => {
                    *quantity = Quantity::Affinity;
                    !has_affinities
                }
                (ArcValue::Resistance, Quantity::Resistance) | (ArcValue::Affinity, Quantity::Affinity) => false,
                _ => true,
            });
            formulas.cells.take_if(|_| kind == ArcValue::Resistance);
            formulas.has_affinities |= kind == ArcValue::Affinity;
            formulas.has_inverse_walk &= kind == ArcValue::Capacity;
        })
    }

    /// The same network with the values that `formulas` gave.
    pub(crate) fn with_computed(&self, formulas: Formulas, computed: Vec<(Quantity, Vec<f64>)>) -> Result<Self> {
        let (has_affinities, has_inverse_walk) = (formulas.has_affinities, formulas.has_inverse_walk);
        let mut parts = Parts { formulas, ..self.0.parts.clone() };
        for (quantity, mut values) in computed {
            for (arc, &value) in values.iter().enumerate() {
                let name = || format!("the computed {} of {}", quantity.word(), self.describe(arc));
                match quantity {
                    Quantity::Resistance | Quantity::Capacity if value == f64::INFINITY => {}
                    _ => require_non_negative(name, value)?,
                }
            }
            values.iter_mut().for_each(|value| *value += 0.0);
            match quantity {
                Quantity::Resistance => parts.resistances = values,
                Quantity::Affinity => parts.affinities = values,
                Quantity::Conductance => {
                    parts.resistances = values.iter().map(|conductance| conductance.recip()).collect();
                    parts.affinities = if has_affinities { parts.affinities } else { values };
                }
                Quantity::Capacity => parts.capacities = values,
                Quantity::MinFlow => {
                    values.iter_mut().zip(&parts.is_way_back).filter(|arc| *arc.1).for_each(|arc| *arc.0 = 0.0);
                    parts.min_flows = values;
                }
            }
        }
        let network = Self::assemble(parts);
        if has_inverse_walk { network.with_inverse_resistance_walk() } else { Ok(network) }
    }
}

impl Quantity {
    fn word(self) -> &'static str {
        ["resistance", "affinity", "conductance", "capacity", "minimum flow"][self as usize]
    }
}
