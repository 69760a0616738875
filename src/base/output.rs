//! Writing files whole or not at all, and labels that stay text.

use std::borrow::Cow;
use std::fs::{File, OpenOptions};
use std::io::{BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};

const MOST_LINKS: usize = 40;

/// How a path is written. Whatever the shell's `>` can write is written, and nothing else.
enum Destination {
    /// One of the process's own streams, such as `/dev/stdout`, which goes on where it stands.
    Stream(PathBuf),
    /// A device or a pipe.
    Device(File),
    /// A file that cannot be replaced, since its folder is read-only or it has other names.
    InPlace(File),
    /// A draft that takes the file's place once it is whole.
    Replaced(tempfile::NamedTempFile, PathBuf),
}

impl Destination {
    fn of(path: &Path) -> std::io::Result<Self> {
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            let folder = path.parent().and_then(|folder| folder.canonicalize().ok()).unwrap_or_default();
            if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
                return Ok(Self::Stream(path));
            }
            let Ok(target) = path.read_link() else { break };
            path = path.parent().unwrap_or(Path::new("")).join(target);
        }
        let file = match OpenOptions::new().write(true).open(&path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
                return Ok(Self::Replaced(draft_beside(&path)?, path));
            }
            opened => opened?,
        };
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Ok(Self::Device(file));
        }
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::nlink(&metadata) > 1 {
            return Ok(Self::InPlace(file));
        }
        let Ok(draft) = draft_beside(&path) else { return Ok(Self::InPlace(file)) };
        draft.as_file().set_permissions(metadata.permissions())?;
        Ok(Self::Replaced(draft, path))
    }
}

/// Fails if the path cannot be written, without changing it.
#[cfg(feature = "cli")]
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let checked = match path {
        _ if path.is_dir() => Err(std::io::Error::other("it is a folder; name a file")),
        // Opening a pipe would wait for its reader.
        _ if path.exists() && !path.is_file() => Ok(()),
        _ => Destination::of(path).map(drop),
    };
    checked.map_err(|cause| Error::Io { path: path.to_owned(), cause })
}

/// Writes a draft first, so that a failure leaves any earlier file as it was. A name that ends in `.gz` is gzipped.
pub(crate) fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let write_to = |out: &mut dyn Write| {
        if !is_gzip(path) {
            let mut out = BufWriter::with_capacity(1 << 16, out);
            return write(&mut out).and_then(|()| out.flush());
        }
        let mut out =
            BufWriter::with_capacity(1 << 16, flate2::write::GzEncoder::new(out, flate2::Compression::fast()));
        write(&mut out)?;
        out.into_inner()?.finish()?.flush()
    };
    let attempt = || match Destination::of(path)? {
        Destination::Stream(path) if path.ends_with("1") => write_to(&mut std::io::stdout().lock()),
        Destination::Stream(path) if path.ends_with("2") => write_to(&mut std::io::stderr().lock()),
        Destination::Stream(path) => write_to(&mut OpenOptions::new().append(true).open(path)?),
        Destination::Device(mut file) => write_to(&mut file),
        Destination::InPlace(mut file) => {
            let mut draft = tempfile::tempfile()?;
            write_to(&mut draft)?;
            draft.rewind()?;
            let length = std::io::copy(&mut draft, &mut file)?;
            file.set_len(length)
        }
        Destination::Replaced(mut draft, path) => {
            write_to(draft.as_file_mut())?;
            draft.persist(path).map(drop).map_err(|failure| failure.error)
        }
    };
    attempt().map_err(|cause| Error::Io { path: path.to_owned(), cause })
}

fn is_gzip(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

fn draft_beside(path: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        return Err(std::io::Error::other("its folder does not exist; create it first"));
    }
    #[cfg_attr(not(unix), allow(unused_mut))]
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.tempfile_in(folder)
}

/// In lower case, and that before `.gz`.
pub(crate) fn extension(path: &Path) -> String {
    let unpacked = if is_gzip(path) { Path::new(path.file_stem().unwrap_or_default()) } else { path };
    unpacked.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub(crate) fn spreadsheet_safe(text: &str) -> Cow<'_, str> {
    let is_plain_number = text.parse::<f64>().is_ok_and(f64::is_finite);
    if text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']) && !is_plain_number {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// Text for an XML element or attribute. Characters that XML forbids become U+FFFD.
pub(crate) fn xml_safe(text: &str) -> String {
    let is_forbidden =
        |letter: char| (letter < ' ' && !"\t\n\r".contains(letter)) || ['\u{fffe}', '\u{ffff}'].contains(&letter);
    quick_xml::escape::escape(text.replace(is_forbidden, "\u{fffd}"))
        .replace('\t', "&#9;")
        .replace('\n', "&#10;")
        .replace('\r', "&#13;")
}
