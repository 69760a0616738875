//! What GDAL says about a raster in XML: inside a TIFF, or beside any raster in a file `.aux.xml`.

use super::esri::is_no_data;

/// How a band's stored numbers become values.
#[derive(Clone, Copy, Default)]
pub(super) struct Coding {
    pub no_data: Option<f64>,
    pub scale: Option<f64>,
    pub offset: Option<f64>,
}

impl Coding {
    /// From a TIFF's tags for NoData and for metadata. Bands count from 0.
    pub fn of_tags(no_data: &str, metadata: &str, band: usize) -> Self {
        let stated = |role: &str| {
            let items = metadata.split("<Item").filter_map(|item| item.split_once('>'));
            let mut items = items.filter(|item| item.0.contains(&format!("role=\"{role}\"")));
            let own = items.find(|item| item.0.contains(&format!("sample=\"{band}\"")) || !item.0.contains("sample="));
            own?.1.split('<').next()?.trim().parse().ok()
        };
        Self { no_data: no_data.trim().parse().ok(), scale: stated("scale"), offset: stated("offset") }
    }

    /// As in GDAL, the sidecar overrules the file.
    pub fn overruled_by(self, sidecar: &str, band: usize) -> Self {
        let is_own = |part: &&str| part.split('>').next().is_some_and(|tag| tag.contains(&format!("\"{}\"", band + 1)));
        let own = sidecar.split("<PAMRasterBand").skip(1).find(is_own).unwrap_or_default();
        let stated = |name: &str| element(own, name)?.parse().ok();
        Self {
            no_data: stated("NoDataValue").or(self.no_data),
            scale: stated("Scale").or(self.scale),
            offset: stated("Offset").or(self.offset),
        }
    }

    pub fn decode(self, values: &mut [f64]) {
        let (scale, offset) = (self.scale.unwrap_or(1.0), self.offset.unwrap_or(0.0));
        for value in values {
            let is_absent = self.no_data.is_some_and(|marker| is_no_data(*value, marker));
            *value = if is_absent { f64::NAN } else { *value * scale + offset };
        }
    }
}

/// The text of the first element of this name.
pub(super) fn element<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    Some(xml.split_once(&format!("<{name}"))?.1.split_once('>')?.1.split('<').next()?.trim())
}
