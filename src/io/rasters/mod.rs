//! Raster files.

mod blocks;
mod esri;
mod geotiff;
mod sidecars;

use std::path::Path;

use sidecars::{Coding, element};

use super::source::Source;
use super::{Noted, ReadOptions};
use crate::base::error::Result;
use crate::base::names::{mentions, no_effect};
use crate::base::output::{extension, write_whole};
use crate::model::cell_formula::CellFormula;
use crate::model::network::{Network, Raster};

pub(super) fn is_raster(source: &Source) -> bool {
    source.tiff.is_some() || esri::is_raster(&source.text)
}

pub(super) fn read(source: &Source, options: &ReadOptions) -> Result<Raster> {
    let raster = match &source.tiff {
        Some(bytes) => geotiff::read(source, bytes, options)?,
        None => {
            let mut raster = esri::read(source)?;
            Coding::default().overruled_by(&source.text_beside(".aux.xml"), 0).decode(&mut raster.values);
            raster
        }
    };
    if is_in_degrees(source, &raster) {
        source.note(
            "its coordinates are degrees, but its cells are taken as equal squares, which away from the equator they are not; project it first if that matters",
        );
    }
    let [width, height] = raster.header.cell_size;
    if (width / height - 1.0).abs() > 1e-3 {
        source.note(
            "the cells are not square, but steps count as 1 or √2 all the same; resample the raster if that matters",
        );
    }
    Ok(raster)
}

/// The network of a raster, or of a formula of it and its layers.
pub(super) fn read_network(source: &Source, options: &ReadOptions) -> Result<Network> {
    let (raster, &ReadOptions { cells, neighbours, average, .. }) = (read(source, options)?, options);
    let text = options.cell_formula.as_deref().unwrap_or_default();
    let mut formula =
        options.parameters.iter().fold(CellFormula::new(text), |own, (name, value)| own.with_parameter(name, *value));
    for (name, path) in &options.layers {
        let Noted { value: layer, notes } = options.for_other_files().read_raster(path)?;
        notes.iter().for_each(|note| source.note(format!("in its layer {note}")));
        if !mentions(text, name) {
            source.note(no_effect(&format!("--layer {name}"), "no --cell-formula uses it"));
        } else if let Some(mismatch) = raster.header.mismatch(&layer.header) {
            source.note(format!("of the layer \"{name}\", {mismatch}; cells are matched by row and column"));
        }
        formula = formula.with_layer(name, layer);
    }
    let network = match options.cell_formula {
        Some(_) => Network::from_layers(&raster, &formula, cells, neighbours, average),
        None => Network::from_raster_averaging(&raster, cells, neighbours, average),
    };
    network.map_err(|error| source.fault(None, error))
}

fn is_in_degrees(source: &Source, raster: &Raster) -> bool {
    let (sidecar, projection) = (source.text_beside(".aux.xml"), source.projection());
    match element(&sidecar, "SRS").or(projection.as_deref()) {
        Some(system) => system.trim_start().starts_with("GEOGC"),
        None => raster.header.geo_keys.is_in_degrees(),
    }
}

impl ReadOptions {
    /// Reads a GeoTIFF or an ESRI ASCII grid as it is, without making a network of it.
    pub fn read_raster(&self, path: impl AsRef<Path>) -> Result<Noted<Raster>> {
        let source = Source::open(path.as_ref(), self)?;
        Ok(Noted { value: read(&source, self)?, notes: source.take_notes() })
    }
}

impl Raster {
    /// Reads a GeoTIFF or an ESRI ASCII grid, which may be gzipped.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(ReadOptions::default().read_raster(path)?.value)
    }

    /// Writes a GeoTIFF if the name ends in `.tif` or `.tiff`, and otherwise an ESRI ASCII grid, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let is_tiff = extension(path.as_ref()).starts_with("tif");
        write_whole(path.as_ref(), |out| if is_tiff { self.write_tiff(out) } else { self.write(out) })
    }
}
