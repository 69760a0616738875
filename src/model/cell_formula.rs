//! A raster's cells as a formula of several layers.

use std::sync::Arc;

use super::energy::Variables;
use super::network::{ArcColumn, Average, CellMeaning, CellRecipe, Neighbours, Network, Raster, Stepping};
use crate::base::error::{Error, Result};
use crate::base::names::{key, mentions};

/// Each cell's value, from its own (`cell`), further layers and parameters. Pass it to [`Network::from_layers`].
///
/// ```
/// use thermopath::{CellFormula, CellMeaning, Neighbours, Network, Raster};
///
/// let (forest, slope) = (Raster::new(1, 2, vec![1.0, 3.0])?, Raster::new(1, 2, vec![0.0, 2.0])?);
/// let formula = CellFormula::new("cell + b*slope").with_layer("slope", slope).with_parameter("b", 0.5);
/// let network = Network::from_layers(&forest, &formula, CellMeaning::Resistance, Neighbours::Four, None)?;
/// assert_eq!(network.resistances(), [2.5, 2.5]);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CellFormula {
    text: String,
    layers: Vec<(String, Raster)>,
    parameters: Vec<(String, f64)>,
}

impl CellFormula {
    /// A formula without layers or parameters.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), layers: Vec::new(), parameters: Vec::new() }
    }

    /// Adds a raster of the same shape under a name.
    #[must_use]
    pub fn with_layer(mut self, name: impl Into<String>, layer: Raster) -> Self {
        self.layers.push((name.into(), layer));
        self
    }

    /// Sets a constant, which a sweep or an estimate may then vary.
    #[must_use]
    pub fn with_parameter(mut self, name: impl Into<String>, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    /// The raster itself, and the layers that the formula uses.
    fn columns(&self, raster: &Raster) -> Result<Vec<ArcColumn>> {
        let column =
            |name: &str, own: &Raster| ArcColumn { name: name.to_owned(), values: own.values.clone(), doubt: None };
        let mut columns = vec![column("cell", raster)];
        for (name, layer) in &self.layers {
            let mut taken = columns.iter().map(|own| &own.name).chain(self.parameters.iter().map(|own| &own.0));
            if taken.any(|taken| key(taken) == key(name)) || name == "x" {
                return Err(Error::unsupported(format!("the name \"{name}\" is taken; call the layer otherwise")));
            } else if layer.shape() != raster.shape() {
                let [own, wanted] =
                    [layer, raster].map(|own| format!("{} rows by {} columns", own.shape().0, own.shape().1));
                return Err(Error::invalid(format!("the layer \"{name}\""), own, format!("{wanted}; resample it")));
            }
            columns.extend(mentions(&self.text, name).then(|| column(name, layer)));
        }
        Ok(columns)
    }
}

/// The formula's value in every cell.
pub(super) fn cell_values(text: &str, layers: &[ArcColumn], parameters: &[(String, f64)]) -> Result<Vec<f64>> {
    let variables =
        layers.iter().fold(Variables::default(), |own, layer| own.with_data(&layer.name, layer.values.clone()));
    parameters.iter().fold(variables, |own, (name, value)| own.with_parameter(name, *value)).evaluate(text)
}

impl Network {
    /// As [`Self::from_raster_averaging`], for the cells that a formula gives. One without data in the raster, or in
    /// a layer that is used, is a barrier.
    pub fn from_layers(
        raster: &Raster,
        formula: &CellFormula,
        meaning: CellMeaning,
        neighbours: Neighbours,
        average: Option<Average>,
    ) -> Result<Self> {
        let (layers, CellFormula { text, parameters, .. }) = (formula.columns(raster)?, formula);
        let mut values = cell_values(text, &layers, parameters)?;
        for (cell, value) in values.iter_mut().enumerate() {
            if layers.iter().any(|layer| layer.values[cell].is_nan()) {
                *value = f64::NAN;
            } else if value.is_nan() {
                let (row, column) = (cell / raster.shape().1, cell % raster.shape().1);
                return Err(Error::Formula {
                    text: text.clone(),
                    message: format!("it has no value in the cell r{row}c{column}"),
                });
            }
        }
        let network = Self::from_raster_averaging(
            &Raster { header: raster.header.clone(), values },
            meaning,
            neighbours,
            average,
        )?;
        if !parameters.iter().any(|own| mentions(text, &own.0)) {
            return Ok(network);
        }
        let cells = network.raster().map_or(&[][..], |own| &own.cells);
        let steps = network.arcs().map(|(tail, head)| [cells[tail] as u32, cells[head] as u32]).collect();
        let stepping = Stepping::new(meaning, average);
        let recipe = CellRecipe { text: text.clone(), layers: layers.into(), width: raster.shape().1, stepping, steps };
        Ok(network.with_recipe(Arc::new(recipe), parameters.clone()))
    }
}
