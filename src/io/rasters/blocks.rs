//! One band of a TIFF image, from its strips or tiles (TIFF 6.0, and Adobe's technical note 3 for floats).
//!
//! The `tiff` crate reads the tags. Its own decoding refuses palettes and some tiles that GDAL writes, misreads
//! sparse ones, and needs a C library for ZSTD.

use std::io::Read;

use rayon::prelude::*;
use tiff::tags::Tag;

use super::geotiff::{Failure, Tiff};

const DAMAGED: &str = "a block of cells is damaged or cut short";

#[derive(Clone, Copy)]
enum Compression {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
}

/// Where an image's samples are, and how they are written.
pub(super) struct Blocks<'a> {
    pub rows: usize,
    pub columns: usize,
    pub bands: usize,
    /// A block's rows and columns.
    size: (usize, usize),
    /// Empty where a sparse file leaves a block out.
    packed: Vec<&'a [u8]>,
    /// How many bands a block interleaves: all, or one.
    stride: usize,
    bits: usize,
    /// 1 for unsigned, 2 for signed and 3 for floating-point numbers.
    format: usize,
    /// 2 for differences along a row, and 3 for differences of bytes that are sorted by significance.
    predictor: usize,
    compression: Compression,
    is_big_endian: bool,
}

impl<'a> Blocks<'a> {
    /// Of the image at which `tiff` stands.
    pub fn new(tiff: &mut Tiff<'a>) -> Result<Self, Failure> {
        let bytes = *tiff.inner().get_ref();
        let (columns, rows) = tiff.dimensions().map(|(width, height)| (width as usize, height as usize))?;
        let (width, height) = tiff.chunk_dimensions();
        let mut all = |tag: Tag| tiff.find_tag_unsigned_vec::<usize>(tag).map(Option::unwrap_or_default);
        let offsets = [all(Tag::StripOffsets)?, all(Tag::TileOffsets)?].concat();
        let lengths = [all(Tag::StripByteCounts)?, all(Tag::TileByteCounts)?].concat();
        let mut first = |tag: Tag| all(tag).map(|values| values.first().copied().unwrap_or(1));
        let block = |(&offset, &length): (&usize, &usize)| bytes.get(offset..)?.get(..length);
        let bands = first(Tag::SamplesPerPixel)?;
        let blocks = Self {
            rows,
            columns,
            bands,
            size: ((height as usize).min(rows), width as usize),
            packed: offsets.iter().zip(&lengths).map(block).collect::<Option<_>>().ok_or("it is cut short")?,
            stride: if first(Tag::PlanarConfiguration)? == 1 { bands } else { 1 },
            bits: first(Tag::BitsPerSample)?,
            format: first(Tag::SampleFormat)?,
            predictor: first(Tag::Predictor)?,
            compression: Compression::of_code(first(Tag::Compression)?)?,
            is_big_endian: bytes.starts_with(b"MM"),
        };
        let is_known = match (blocks.format, blocks.bits) {
            (1 | 2 | 4, 8 | 16 | 32 | 64) | (3, 16 | 32 | 64) => true,
            (1, 1..32) => blocks.predictor == 1,
            _ => false,
        };
        if !is_known || first(Tag::FillOrder)? != 1 {
            return Err(format!("its cells are a kind of {}-bit number that is not read", blocks.bits).into());
        }
        blocks.check_lengths().map(|()| blocks)
    }

    /// Nothing is allocated for cells that the file cannot hold.
    fn check_lengths(&self) -> Result<(), Failure> {
        let fits = |(index, packed): (usize, &&[u8])| {
            let length = self.row_bytes() as f64 * self.rows_of(index) as f64;
            packed.is_empty() || length <= packed.len() as f64 * self.compression.greatest_ratio()
        };
        match self.packed.iter().enumerate().all(fits) {
            true => Ok(()),
            false => Err(format!("it declares {} × {} cells, more than it can hold", self.rows, self.columns).into()),
        }
    }

    /// The band's cells, row by row, with `absent` where the file leaves a block out.
    pub fn read(&self, band: usize, absent: f64) -> Result<Vec<f64>, &'static str> {
        let (across, down) = (self.columns.div_ceil(self.size.1), self.rows.div_ceil(self.size.0));
        let first = band / self.stride * across * down;
        let mut values = vec![absent; self.rows * self.columns];
        values.par_chunks_mut(self.size.0 * self.columns).enumerate().try_for_each(|(level, cells)| {
            (0..across).try_for_each(|place| {
                self.fill(first + level * across + place, band % self.stride, place * self.size.1, cells)
            })
        })?;
        Ok(values)
    }

    fn fill(&self, index: usize, sample: usize, left: usize, cells: &mut [f64]) -> Result<(), &'static str> {
        let packed = *self.packed.get(index).ok_or(DAMAGED)?;
        if packed.is_empty() {
            return Ok(());
        }
        let mut bytes = self.compression.unpack(packed, self.row_bytes() * self.rows_of(index)).ok_or(DAMAGED)?;
        for (row, cells) in bytes.chunks_mut(self.row_bytes()).zip(cells.chunks_mut(self.columns)) {
            if self.predictor == 3 {
                (self.stride..row.len()).for_each(|at| row[at] = row[at].wrapping_add(row[at - self.stride]));
            }
            let mut word = 0u64;
            for (column, cell) in cells[left..].iter_mut().take(self.size.1).enumerate() {
                let own = self.word(row, column * self.stride + sample);
                word = if self.predictor == 2 { word.wrapping_add(own) } else { own };
                *cell = self.number(word);
            }
        }
        Ok(())
    }

    fn row_bytes(&self) -> usize {
        (self.size.1 * self.stride * self.bits).div_ceil(8)
    }

    /// Without those that hang over the image's lower edge.
    fn rows_of(&self, index: usize) -> usize {
        let level = index / self.columns.div_ceil(self.size.1) % self.rows.div_ceil(self.size.0);
        self.size.0.min(self.rows - level * self.size.0)
    }

    /// The bits of a row's sample.
    fn word(&self, row: &[u8], place: usize) -> u64 {
        let (width, push) = (self.bits / 8, |word: u64, byte: &u8| word << 8 | u64::from(*byte));
        if !(self.bits.is_power_of_two() && width > 0) {
            let bits = place * self.bits..(place + 1) * self.bits;
            bits.fold(0, |word, bit| word << 1 | u64::from(row[bit / 8] >> (7 - bit % 8) & 1))
        } else if self.predictor == 3 {
            row[place..].iter().step_by(row.len() / width).fold(0, push)
        } else if self.is_big_endian {
            row[place * width..][..width].iter().fold(0, push)
        } else {
            row[place * width..][..width].iter().rev().fold(0, push)
        }
    }

    fn number(&self, word: u64) -> f64 {
        let spare = 64 - self.bits;
        match (self.format, self.bits) {
            (3, 16) => half::f16::from_bits(word as u16).into(),
            (3, 32) => f32::from_bits(word as u32).into(),
            (3, _) => f64::from_bits(word),
            (2, _) => ((word << spare) as i64 >> spare) as f64,
            _ => (word << spare >> spare) as f64,
        }
    }
}

impl Compression {
    fn of_code(code: usize) -> Result<Self, String> {
        let name = match code {
            1 => return Ok(Self::None),
            5 => return Ok(Self::Lzw),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstd),
            2..=4 => "CCITT",
            6 | 7 => "JPEG",
            34887 => "LERC",
            34925 => "LZMA",
            _ => "an unknown method",
        };
        Err(format!("it is compressed by {name}, which is not read"))
    }

    fn greatest_ratio(self) -> f64 {
        match self {
            Self::None => 1.0,
            Self::PackBits => 64.0,
            Self::Deflate | Self::Lzw => 4e3,
            Self::Zstd => 4e4,
        }
    }

    /// The first `length` bytes, if there are as many.
    fn unpack(self, packed: &[u8], length: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; length];
        match self {
            Self::None => bytes.copy_from_slice(packed.get(..length)?),
            Self::Deflate => flate2::read::ZlibDecoder::new(packed).read_exact(&mut bytes).ok()?,
            Self::Zstd => ruzstd::decoding::StreamingDecoder::new(packed).ok()?.read_exact(&mut bytes).ok()?,
            Self::Lzw => unpack_lzw(packed, &mut bytes)?,
            Self::PackBits => unpack_runs(packed, &mut bytes)?,
        }
        Some(bytes)
    }
}

fn unpack_lzw(mut packed: &[u8], mut bytes: &mut [u8]) -> Option<()> {
    let mut decoder = weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
    while !bytes.is_empty() {
        let step = decoder.decode_bytes(packed, bytes);
        (packed, bytes) = (&packed[step.consumed_in..], &mut bytes[step.consumed_out..]);
        if !bytes.is_empty() && (step.status.is_err() || step.consumed_in + step.consumed_out == 0) {
            return None;
        }
    }
    Some(())
}

fn unpack_runs(packed: &[u8], bytes: &mut [u8]) -> Option<()> {
    let (mut packed, mut bytes) = (packed.iter().copied(), bytes.iter_mut());
    while bytes.len() > 0 {
        match packed.next()? as i8 {
            i8::MIN => {}
            count @ 0.. => {
                for byte in bytes.by_ref().take(count as usize + 1) {
                    *byte = packed.next()?;
                }
            }
            count => {
                let repeated = packed.next()?;
                bytes.by_ref().take(usize::from(count.unsigned_abs()) + 1).for_each(|byte| *byte = repeated);
            }
        }
    }
    Some(())
}
