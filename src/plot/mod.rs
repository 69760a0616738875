//! Pictures as SVG and, with the feature `png`, as PNG. Neither needs a system font or library.
//!
//! [`Report::plot`](crate::report::Report::plot) draws any result. [`Map`] and [`Curves`] draw
//! your own values. Colours are viridis and Okabe and Ito's, which colour-blind readers can tell apart.
//!
//! ```
//! use thermopath::plot::Map;
//! use thermopath::{FixedPoint, Problem, generators};
//!
//! let network = generators::paper_c();
//! let solution = FixedPoint::default().solve(&Problem::new(&network, "2", "7")?)?;
//! let figure = Map::new(&network).with_arcs("net flow", solution.net_flows()).with_ends(2, 7).draw()?;
//! assert!(figure.to_svg().contains(">net flow<"));
//! # Ok::<(), thermopath::Error>(())
//! ```

mod axis;
mod canvas;
mod colours;
mod curves;
mod heat_map;
mod layout;
mod map;
pub(crate) mod page;

use std::path::Path;

pub use curves::Curves;
pub(crate) use heat_map::matrix_figure;
pub use map::Map;

use crate::base::error::{Error, Result};
use crate::base::output::{extension, write_whole};

/// A finished picture.
#[derive(Clone, Debug)]
pub struct Figure {
    width: f64,
    height: f64,
    body: String,
}

impl Figure {
    /// Lays figures out in rows of `columns`.
    pub fn grid(figures: impl IntoIterator<Item = Self>, columns: usize) -> Self {
        let figures: Vec<Self> = figures.into_iter().collect();
        let mut whole = Self { width: 1.0, height: 0.0, body: String::new() };
        for row in figures.chunks(columns.max(1)) {
            let (mut left, top) = (0.0, whole.height);
            for figure in row {
                whole.body += &format!("<g transform=\"translate({left} {top})\">\n{}</g>\n", figure.body);
                left += figure.width;
                (whole.width, whole.height) = (whole.width.max(left), whole.height.max(top + figure.height));
            }
        }
        Self { height: whole.height.max(1.0), ..whole }
    }

    /// The picture as an SVG document.
    pub fn to_svg(&self) -> String {
        let Self { width, height, body } = self;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"DejaVu Sans, Verdana, sans-serif\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n{body}</svg>\n"
        )
    }

    /// The picture as a PNG file's content, at twice the SVG's size. The built-in font covers
    /// Latin, Greek, Cyrillic, Hebrew and Arabic; labels in other scripts need SVG.
    #[cfg(feature = "png")]
    pub fn to_png(&self) -> Result<Vec<u8>> {
        use resvg::{tiny_skia, usvg};
        const SCALE: f32 = 2.0;
        let failed = |cause: &dyn std::fmt::Display| {
            Error::unsupported(format!("cannot render the PNG ({cause}); save it as SVG"))
        };
        crate::base::memory::require("the PNG", 32.0 * self.width * self.height, "save it as SVG")?;
        let font = usvg::FontdbResolver::new(|| {
            let mut fonts = usvg::fontdb::Database::new();
            fonts.load_font_data(dejavu::sans::regular().to_vec());
            fonts
        });
        let resolvers = usvg::Resolvers { font: &font, ..Default::default() };
        let tree = usvg::Tree::from_str(&self.to_svg(), &usvg::Options::default(), &resolvers)
            .map_err(|error| failed(&error))?;
        let pixels = tiny_skia::Pixmap::new((self.width as f32 * SCALE) as u32, (self.height as f32 * SCALE) as u32);
        let mut pixels = pixels.ok_or_else(|| failed(&"it is too large"))?;
        resvg::render(&tree, tiny_skia::Transform::from_scale(SCALE, SCALE), &mut pixels.as_mut());
        pixels.encode_png().map_err(|error| failed(&error))
    }

    /// Writes an `.svg` or `.png` file, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let bytes = match Self::check_path(path)? {
            #[cfg(feature = "png")]
            kind if kind == "png" => self.to_png()?,
            _ => self.to_svg().into_bytes(),
        };
        write_whole(path, |out| out.write_all(&bytes))
    }

    /// The extension, if it is that of a picture that can be written.
    pub(crate) fn check_path(path: &Path) -> Result<String> {
        let expected = if cfg!(feature = "png") {
            "a name that ends in .svg or .png, or for a result's page in .html"
        } else {
            "a name that ends in .svg, as the feature png is off"
        };
        Some(extension(path))
            .filter(|kind| kind == "svg" || (kind == "png" && cfg!(feature = "png")))
            .ok_or_else(|| Error::invalid("the picture's file", path.display(), expected))
    }
}
