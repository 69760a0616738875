//! Raster files.

mod esri;
mod geotiff;

use std::path::Path;

use super::ReadOptions;
use super::source::Source;
use crate::base::error::Result;
use crate::base::output::{extension, write_whole};
use crate::model::network::Raster;

pub(super) fn is_raster(source: &Source) -> bool {
    source.tiff.is_some() || esri::is_raster(&source.text)
}

pub(super) fn read(source: &Source) -> Result<Raster> {
    let raster = source.tiff.as_ref().map_or_else(|| esri::read(source), |bytes| geotiff::read(source, bytes))?;
    let [width, height] = raster.header.cell_size;
    if (width / height - 1.0).abs() > 1e-3 {
        source.note(
            "the cells are not square, but steps count as 1 or √2 all the same; resample the raster if that matters",
        );
    }
    Ok(raster)
}

impl Raster {
    /// Reads a GeoTIFF or an ESRI ASCII grid, which may be gzipped.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read(&Source::open(path.as_ref(), &ReadOptions::default())?)
    }

    /// Writes a GeoTIFF if the name ends in `.tif` or `.tiff`, and otherwise an ESRI ASCII grid, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let is_tiff = extension(path.as_ref()).starts_with("tif");
        write_whole(path.as_ref(), |out| if is_tiff { self.write_tiff(out) } else { self.write(out) })
    }
}
