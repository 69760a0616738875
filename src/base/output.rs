//! Writing files whole or not at all, and labels that stay text.

use std::borrow::Cow;
use std::io::{BufWriter, Write};
use std::path::Path;

use crate::base::error::{Error, Result};

/// Writes beside `path` and renames, so that a failure leaves any earlier file as it was.
pub(crate) fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let attempt = || -> std::io::Result<()> {
        let existing = std::fs::metadata(path).ok();
        let buffered = |file: &std::fs::File| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            write(&mut out).and_then(|()| out.flush())
        };
        // Devices and pipes cannot be replaced.
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return buffered(&std::fs::OpenOptions::new().write(true).open(path)?);
        }
        let destination = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let file = draft_beside(&destination)?;
        if let Some(metadata) = existing {
            file.as_file().set_permissions(metadata.permissions())?;
        }
        buffered(file.as_file())?;
        file.persist(destination).map(drop).map_err(|failure| failure.error)
    };
    attempt().map_err(|cause| Error::Io { path: path.to_owned(), cause })
}

pub(crate) fn draft_beside(path: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        return Err(std::io::Error::other("its folder does not exist; create it first"));
    }
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.tempfile_in(folder)
}

pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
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
