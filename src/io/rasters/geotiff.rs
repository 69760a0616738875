//! GeoTIFF rasters, as GDAL reads and writes them.

use std::io::{Cursor, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use tiff::TiffResult;
use tiff::decoder::Decoder;
use tiff::encoder::colortype::Gray64Float;
use tiff::encoder::{Compression, DeflateLevel, TiffEncoder};
use tiff::tags::Tag;

use super::blocks::Blocks;
use super::sidecars::{Coding, element};
use crate::base::error::Result;
use crate::base::memory;
use crate::io::ReadOptions;
use crate::io::source::Source;
use crate::model::network::{GeoKeys, Raster, RasterHeader, SIZE_LIMIT};

const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// The key that, at 2, makes coordinates those of the cells' centres.
const RASTER_TYPE: u16 = 1025;
/// The kind of image that masks another at its full size.
const MASK: u32 = 4;
/// The mask is looked for among this many images.
const MOST_IMAGES: usize = 64;
const PLAIN: &str = "write it anew with gdal_translate -b 1 -ot Float64 -co COMPRESS=DEFLATE";

pub(super) type Tiff<'a> = Decoder<Cursor<&'a [u8]>>;
pub(super) type Failure = Box<dyn std::error::Error>;

pub(super) fn read(source: &Source, bytes: &[u8], options: &ReadOptions) -> Result<Raster> {
    // The reader of tags is not proof against every damaged file.
    let decoded = catch_unwind(AssertUnwindSafe(|| decode(source, bytes, options)));
    decoded.unwrap_or_else(|_| Err("it is damaged".into())).map_err(|reason| match reason.downcast::<crate::Error>() {
        Ok(own) if matches!(*own, crate::Error::Parse { .. }) => *own,
        Ok(own) => source.fault(None, own),
        Err(reason) => source.fault(None, format!("cannot read this TIFF: {reason}; {PLAIN}")),
    })
}

fn decode(source: &Source, bytes: &[u8], options: &ReadOptions) -> Result<Raster, Failure> {
    let mut tiff = Decoder::new(Cursor::new(bytes))?;
    let blocks = Blocks::new(&mut tiff)?;
    let (rows, columns) = (blocks.rows, blocks.columns);
    if rows.saturating_mul(columns) > SIZE_LIMIT {
        return Err(format!("it declares {rows} × {columns} cells, over the limit of {SIZE_LIMIT}").into());
    }
    memory::require("this raster", 16.0 * (rows * columns) as f64, "crop it")?;
    let (band, sidecar) = (band(source, blocks.bands, options)?, source.text_beside(".aux.xml"));
    let coding = Coding::of_tags(&text(&mut tiff, Tag::GdalNodata)?, &text(&mut tiff, GDAL_METADATA)?, band);
    let coding = coding.overruled_by(&sidecar, band);
    let mut values = blocks.read(band, coding.no_data.unwrap_or(0.0))?;
    coding.decode(&mut values);
    let geo_keys = GeoKeys {
        directory: tiff.find_tag_unsigned_vec(Tag::GeoKeyDirectoryTag)?.unwrap_or_default(),
        numbers: numbers(&mut tiff, Tag::GeoDoubleParamsTag)?,
        text: text(&mut tiff, Tag::GeoAsciiParamsTag)?,
    };
    let place = place(&mut tiff, inset(&geo_keys), &sidecar)?;
    let mask = mask(source, &mut tiff, &blocks)?;
    values.iter_mut().zip(mask).filter(|cell| cell.1 == 0.0).for_each(|cell| *cell.0 = f64::NAN);
    let ([x, y], [width, height]) = place.unwrap_or_else(|| {
        source.note("the TIFF has no georeference, so its cells are unit squares from the origin");
        ([0.0, rows as f64], [1.0, -1.0])
    });
    if height > 0.0 {
        values.reverse();
    }
    if (height > 0.0) != (width < 0.0) {
        values.chunks_mut(columns).for_each(<[f64]>::reverse);
    }
    if height > 0.0 || width < 0.0 {
        source.note("it is stored mirrored; rows and columns are counted from the north-west all the same");
    }
    let corner = [x.min(x + columns as f64 * width), y.min(y + rows as f64 * height)];
    let header = RasterHeader::new((rows, columns), corner, [width.abs(), height.abs()]);
    Ok(Raster { header: RasterHeader { geo_keys, ..header }, values })
}

/// From 0.
fn band(source: &Source, bands: usize, options: &ReadOptions) -> Result<usize> {
    match options.band {
        None if bands == 1 => Ok(0),
        Some(_) if bands == 1 && options.is_for_other_files => Ok(0),
        Some(band) if (1..=bands).contains(&band) => Ok(band - 1),
        Some(band) => Err(source.fault(None, format!("it has no band {band}; --band takes 1 to {bands}"))),
        None => Err(source.fault(None, format!("it has {bands} bands; choose one with --band"))),
    }
}

/// 0 where a cell has no data, by a mask in the file or beside it, or else by an alpha band. Empty without any.
fn mask(source: &Source, tiff: &mut Tiff<'_>, image: &Blocks<'_>) -> Result<Vec<f64>, Failure> {
    let of = |tiff: &mut Tiff<'_>| match Blocks::new(tiff)? {
        mask if (mask.rows, mask.columns) == (image.rows, image.columns) => Ok(mask.read(0, 0.0)?),
        _ => Err("its mask has another shape".into()),
    };
    let extras: Vec<u16> = tiff.find_tag_unsigned_vec(Tag::ExtraSamples)?.unwrap_or_default();
    for _ in 1..MOST_IMAGES {
        if !tiff.more_images() {
            break;
        }
        tiff.next_image()?;
        match tiff.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) {
            MASK => return of(tiff),
            0 | 2 => source.note("it holds several images, of which the first is read"),
            _ => {}
        }
    }
    match source.beside(".msk") {
        Some(bytes) => of(&mut Decoder::new(Cursor::new(&bytes[..]))?),
        None if matches!(extras.last(), Some(1 | 2)) => Ok(image.read(image.bands - 1, 0.0)?),
        None => Ok(Vec::new()),
    }
}

type Pair = [f64; 2];

/// The outer corner of the first cell, and the steps in x and y to the next column and row.
fn place(tiff: &mut Tiff<'_>, inset: f64, sidecar: &str) -> Result<Option<(Pair, Pair)>, Failure> {
    let (scale, tie) = (numbers(tiff, Tag::ModelPixelScaleTag)?, numbers(tiff, Tag::ModelTiepointTag)?);
    let stated = element(sidecar, "GeoTransform").unwrap_or_default().split(',');
    let stated: Vec<f64> = stated.map_while(|number| number.trim().parse().ok()).collect();
    let (first, step) = match (&stated[..], &scale[..], &tie[..], &numbers(tiff, Tag::ModelTransformationTag)?[..]) {
        (&[x, width, 0.0, y, 0.0, height], ..) => ([x, y], [width, height]),
        ([], &[width, height, ..], &[column, row, _, x, y, ..], _) => {
            ([x - (column + inset) * width, y + (row + inset) * height], [width, -height])
        }
        ([], .., &[width, 0.0, _, x, 0.0, height, _, y, ..]) => {
            ([x - inset * width, y - inset * height], [width, height])
        }
        ([], .., []) => return Ok(None),
        _ => ([0.0; 2], [0.0; 2]),
    };
    match step.iter().all(|side| side.is_normal()) && first.iter().all(|value| value.is_finite()) {
        true => Ok(Some((first, step))),
        false => Err("it is rotated, which gdalwarp undoes".into()),
    }
}

/// How far into the first cell its coordinates point.
fn inset(keys: &GeoKeys) -> f64 {
    if keys.value(RASTER_TYPE) == Some(2) { 0.5 } else { 0.0 }
}

fn numbers(tiff: &mut Tiff<'_>, tag: Tag) -> TiffResult<Vec<f64>> {
    tiff.find_tag(tag)?.map_or(Ok(Vec::new()), |value| value.into_f64_vec())
}

fn text(tiff: &mut Tiff<'_>, tag: Tag) -> TiffResult<String> {
    Ok(tiff.find_tag(tag)?.and_then(|value| value.into_string().ok()).unwrap_or_default())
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
