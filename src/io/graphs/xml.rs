//! An XML document as a stream of elements with their lines.

use quick_xml::events::{BytesStart, Event};

use crate::base::error::Result;
use crate::io::source::Source;

pub(super) struct Tag<'a> {
    start: BytesStart<'a>,
    pub line: usize,
}

impl Tag<'_> {
    pub fn name(&self) -> String {
        let name = self.start.local_name();
        let name: &str = name.as_ref();
        name.to_owned()
    }

    pub fn attribute(&self, name: &str) -> Result<Option<String>, String> {
        let found = self.start.try_get_attribute(name).map_err(|error| error.to_string())?;
        let value = found
            .map(|found| found.normalized_value(quick_xml::XmlVersion::Explicit1_0).map(|value| value.into_owned()));
        value.transpose().map_err(|error| error.to_string())
    }

    pub fn required(&self, name: &str) -> Result<String, String> {
        self.attribute(name)?.ok_or_else(|| format!("this element has no {name} attribute; add one"))
    }
}

/// What builds a document from its elements. Errors are messages about the element at hand.
pub(super) trait Builder {
    /// What is remembered of an element while it is open.
    type Open;

    fn open(&mut self, tag: &Tag<'_>, within: &[Self::Open]) -> Result<Self::Open, String>;
    fn close(&mut self, open: Self::Open, within: &[Self::Open], text: &str);
}

pub(super) fn walk<B: Builder>(source: &Source, builder: &mut B) -> Result<()> {
    let mut reader = quick_xml::Reader::from_str(&source.text);
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut text, mut line, mut counted) = (Vec::new(), String::new(), 1, 0);
    let mut earlier = Vec::new();
    // Every event consumes input, but for the end of an empty element.
    for _ in 0..=2 * source.text.len() {
        let event = reader.read_event();
        let position = (reader.buffer_position() as usize).clamp(counted, source.text.len());
        line += memchr::memchr_iter(b'\n', &source.text.as_bytes()[counted..position]).count();
        counted = position;
        let malformed = |error: &dyn std::fmt::Display| {
            source.fault(line, format!("the XML is malformed ({error}); export it again"))
        };
        match event.map_err(|error| malformed(&error))? {
            Event::Start(start) => {
                // An element's text leaves out that of its children.
                earlier.push(std::mem::take(&mut text));
                open.push(builder.open(&Tag { start, line }, &open).map_err(|message| source.fault(line, message))?);
            }
            Event::Text(piece) => text.push_str(&piece),
            Event::CData(piece) => text.push_str(&piece),
            Event::GeneralRef(name) => text
                .push_str(&quick_xml::escape::unescape(&format!("&{};", &*name)).map_err(|error| malformed(&error))?),
            Event::End(_) => {
                open.pop().into_iter().for_each(|closed| builder.close(closed, &open, text.trim()));
                text = earlier.pop().unwrap_or_default();
            }
            Event::Eof if open.is_empty() => break,
            Event::Eof => return Err(malformed(&"the file ends inside an element")),
            _ => {}
        }
    }
    Ok(())
}
