//! GeoTIFF rasters of one band, with north at the top.

use std::io::{Cursor, Write};

use tiff::TiffResult;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::encoder::colortype::Gray64Float;
use tiff::encoder::{Compression, DeflateLevel, TiffEncoder};
use tiff::tags::Tag;

use super::esri::is_no_data;
use crate::base::error::Result;
use crate::base::memory;
use crate::io::source::Source;
use crate::model::network::{GeoKeys, Raster, RasterHeader, SIZE_LIMIT};

const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// The key that, at 2, makes coordinates those of the cells' centres.
const RASTER_TYPE: u16 = 1025;
/// No compression that is read packs tighter than this.
const MOST_CELLS_PER_BYTE: usize = 4_000;
const PLAIN: &str = "write it anew with gdal_translate -b 1 -ot Float64 -co COMPRESS=DEFLATE";

type Tiff<'a> = Decoder<Cursor<&'a [u8]>>;
type Failure = Box<dyn std::error::Error>;

pub(super) fn read(source: &Source, bytes: &[u8]) -> Result<Raster> {
    // The decoder is not proof against every damaged file.
    let decoded = std::panic::catch_unwind(|| decode(bytes).map_err(|error| error.to_string()));
    let (raster, is_placed) = decoded
        .unwrap_or_else(|_| Err("it is damaged".to_owned()))
        .map_err(|reason| source.fault(None, format!("cannot read this TIFF: {reason}; {PLAIN}")))?;
    if !is_placed {
        source.note("the TIFF has no georeference, so its cells are unit squares from the origin");
    }
    Ok(raster)
}

fn decode(bytes: &[u8]) -> Result<(Raster, bool), Failure> {
    let mut tiff = Decoder::new(Cursor::new(bytes))?;
    let (columns, rows) = tiff.dimensions().map(|(width, height)| (width as usize, height as usize))?;
    let cells = rows.saturating_mul(columns);
    if cells > SIZE_LIMIT.min(bytes.len().saturating_mul(MOST_CELLS_PER_BYTE)) {
        return Err(format!(
            "it declares {rows} × {columns} cells, more than it can hold or over the limit of {SIZE_LIMIT}"
        )
        .into());
    }
    memory::require("this raster", 16.0 * cells as f64, "crop it")?;
    let mut limits = Limits::default();
    limits.decoding_buffer_size = limits.decoding_buffer_size.max(8 * cells);
    limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(8 * cells);
    tiff = tiff.with_limits(limits);
    if let bands @ 2.. = tiff.find_tag_unsigned::<u16>(Tag::SamplesPerPixel)?.unwrap_or(1) {
        return Err(format!("it has {bands} bands, not one").into());
    }
    if tiff.find_tag_unsigned::<u16>(Tag::PhotometricInterpretation)? == Some(0) {
        return Err("its values are inverted, with white as zero".into());
    }
    let mut values =
        values(tiff.read_image()?).filter(|values| values.len() == cells).ok_or("its cells are not whole bytes")?;
    let (no_data, metadata) = (text(&mut tiff, Tag::GdalNodata)?, text(&mut tiff, GDAL_METADATA)?);
    let stated =
        |role: &str| metadata.split_once(&format!("role=\"{role}\">"))?.1.split('<').next()?.trim().parse::<f64>().ok();
    let (marker, scale, offset) =
        (no_data.trim().parse().ok(), stated("scale").unwrap_or(1.0), stated("offset").unwrap_or(0.0));
    for value in &mut values {
        *value =
            if marker.is_some_and(|marker| is_no_data(*value, marker)) { f64::NAN } else { *value * scale + offset };
    }
    let geo_keys = GeoKeys {
        directory: tiff.find_tag_unsigned_vec(Tag::GeoKeyDirectoryTag)?.unwrap_or_default(),
        numbers: numbers(&mut tiff, Tag::GeoDoubleParamsTag)?,
        text: text(&mut tiff, Tag::GeoAsciiParamsTag)?,
    };
    let place = place(&mut tiff)?;
    let ([left, top], size) = place.unwrap_or(([0.0, rows as f64], [1.0; 2]));
    let inset = inset(&geo_keys);
    let corner = [left - inset * size[0], top + (inset - rows as f64) * size[1]];
    Ok((
        Raster { header: RasterHeader { geo_keys, ..RasterHeader::new((rows, columns), corner, size) }, values },
        place.is_some(),
    ))
}

type Pair = [f64; 2];

/// The first cell's coordinates, and the size of a cell.
fn place(tiff: &mut Tiff<'_>) -> Result<Option<(Pair, Pair)>, Failure> {
    let (scale, tie) = (numbers(tiff, Tag::ModelPixelScaleTag)?, numbers(tiff, Tag::ModelTiepointTag)?);
    let (first, size) = match (&scale[..], &tie[..], &numbers(tiff, Tag::ModelTransformationTag)?[..]) {
        (&[width, height, ..], &[column, row, _, x, y, ..], _) => {
            ([x - column * width, y + row * height], [width, height])
        }
        (_, _, &[width, 0.0, _, x, 0.0, height, _, y, ..]) => ([x, y], [width, -height]),
        (_, _, []) => return Ok(None),
        _ => ([0.0; 2], [0.0; 2]),
    };
    match size.iter().all(|side| side.is_normal() && *side > 0.0) && first.iter().all(|value| value.is_finite()) {
        true => Ok(Some((first, size))),
        false => Err("it is rotated or flipped, which gdalwarp undoes".into()),
    }
}

/// How far into the first cell its coordinates point.
fn inset(keys: &GeoKeys) -> f64 {
    if keys.directory.chunks(4).skip(1).any(|key| key == [RASTER_TYPE, 0, 1, 2]) { 0.5 } else { 0.0 }
}

fn numbers(tiff: &mut Tiff<'_>, tag: Tag) -> TiffResult<Vec<f64>> {
    tiff.find_tag(tag)?.map_or(Ok(Vec::new()), |value| value.into_f64_vec())
}

fn text(tiff: &mut Tiff<'_>, tag: Tag) -> TiffResult<String> {
    Ok(tiff.find_tag(tag)?.and_then(|value| value.into_string().ok()).unwrap_or_default())
}

fn values(decoded: DecodingResult) -> Option<Vec<f64>> {
    fn widened<T: Into<f64>>(values: Vec<T>) -> Vec<f64> {
        values.into_iter().map(Into::into).collect()
    }
    Some(match decoded {
        DecodingResult::U8(values) => widened(values),
        DecodingResult::U16(values) => widened(values),
        DecodingResult::U32(values) => widened(values),
        DecodingResult::I8(values) => widened(values),
        DecodingResult::I16(values) => widened(values),
        DecodingResult::I32(values) => widened(values),
        DecodingResult::F32(values) => widened(values),
        DecodingResult::F64(values) => values,
        DecodingResult::U64(values) => values.into_iter().map(|value| value as f64).collect(),
        DecodingResult::I64(values) => values.into_iter().map(|value| value as f64).collect(),
        DecodingResult::F16(_) => return None,
    })
}

impl Raster {
    /// Doubles with NaN for NoData, at the place and in the coordinate system that were read.
    pub(crate) fn write_tiff(&self, out: &mut dyn Write) -> std::io::Result<()> {
        let RasterHeader { rows, columns, corner, cell_size: [width, height], ref geo_keys, .. } = self.header;
        let (mut bytes, inset) = (Cursor::new(Vec::new()), inset(geo_keys));
        let first = [corner[0] + inset * width, corner[1] + (rows as f64 - inset) * height];
        let mut encode = || -> TiffResult<()> {
            let mut encoder = TiffEncoder::new(&mut bytes)?.with_compression(Compression::Deflate(DeflateLevel::Fast));
            let mut image = encoder.new_image::<Gray64Float>(columns as u32, rows as u32)?;
            let tags = image.encoder();
            tags.write_tag(Tag::ModelPixelScaleTag, &[width, height, 0.0][..])?;
            tags.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, first[0], first[1], 0.0][..])?;
            tags.write_tag(Tag::GdalNodata, "nan")?;
            if !geo_keys.directory.is_empty() {
                tags.write_tag(Tag::GeoKeyDirectoryTag, &geo_keys.directory[..])?;
            }
            if !geo_keys.numbers.is_empty() {
                tags.write_tag(Tag::GeoDoubleParamsTag, &geo_keys.numbers[..])?;
            }
            if !geo_keys.text.is_empty() {
                tags.write_tag(
                    Tag::GeoAsciiParamsTag,
                    geo_keys.text.replace(|letter: char| !letter.is_ascii(), "?").as_str(),
                )?;
            }
            image.write_data(&self.values)
        };
        encode().map_err(std::io::Error::other)?;
        out.write_all(bytes.get_ref())
    }
}
