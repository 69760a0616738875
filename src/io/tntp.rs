//! TNTP road networks.

use super::columns::{Columns, Role};
use super::edge_list::EdgeRows;
use super::source::Source;
use super::table::Table;
use super::ways::Ways;
use super::{FileFormat, Loaded, ReadOptions};
use crate::base::error::Result;
use crate::base::names::key;
use crate::model::network::{ArcColumn, Direction, SIZE_LIMIT};

const STANDARD_COLUMNS: [&str; 10] =
    ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type"];

pub(super) fn read(source: &Source, options: &ReadOptions) -> Result<Loaded> {
    let (mut links, mut first_through, mut header, mut last_line) = (None, 1, None, 0);
    let mut factors = Vec::new();
    let factor = |value: &str, column: &'static str| {
        value.trim().parse::<f64>().ok().filter(|&factor| factor != 0.0).map(|factor| (factor, column))
    };
    let is_preamble = |(_, text): &(usize, &str)| text.trim().is_empty() || text.trim_start().starts_with(['<', '~']);
    for (line, text) in source.lines().take_while(is_preamble) {
        let text = text.trim();
        last_line = line;
        if let Some(names) = text.strip_prefix('~') {
            header = Some(names.trim_end_matches(';').trim());
        }
        let Some((tag, value)) = text.split_once('>').filter(|_| text.starts_with('<')) else { continue };
        let count = || match value.trim().parse::<usize>() {
            Ok(count @ ..=SIZE_LIMIT) => Ok(count),
            _ => Err(source.fault(
                line,
                format!("{tag}> is \"{}\", but must be a whole number within the limit of {SIZE_LIMIT}", value.trim()),
            )),
        };
        match key(tag).as_str() {
            "numberoflinks" => links = Some((line, count()?)),
            "firstthrunode" => first_through = if value.trim() == "-1" { 1 } else { count()? },
            "tollfactor" => factors.extend(factor(value, "toll")),
            "distancefactor" => factors.extend(factor(value, "length")),
            "numberofnodes" => drop(count()?),
            _ => {}
        }
    }
    let preamble: usize = source.text.split_inclusive('\n').take(last_line).map(str::len).sum();
    let blanked = memchr::memchr3(b';', b'<', b'~', &source.text.as_bytes()[preamble..]).map(|_| without_marks(source));
    let body = Table::with_delimiter(blanked.as_ref().unwrap_or(source), b' ').after_line(last_line);
    let width = body.sample().iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let split = |names: &str| -> Vec<String> {
        names
            .split(if names.contains('\t') { '\t' } else { ' ' })
            .map(str::trim)
            .filter(|name| !name.is_empty())
            .map(str::to_owned)
            .collect()
    };
    let standard =
        || (0..width).map(|column| STANDARD_COLUMNS.get(column).copied().unwrap_or_default().to_owned()).collect();
    let names = header
        .map(split)
        .filter(|names| names.len() >= width && super::edge_list::names_both_ends(names) && names.len() < width + 2)
        .unwrap_or_else(standard);
    let time = names
        .iter()
        .position(|name| ["freeflowtime", "fftt", "fft"].contains(&key(name).as_str()))
        .or((names.len() > 4).then_some(4));
    if time.is_none() && options.columns[Role::Resistance as usize].is_none() && width > 0 {
        return Err(source.fault(None, "there is no free-flow time in column 5; choose a column with --resistance"));
    }
    let columns = Columns::choose(source, &names, options, |role| match role {
        Role::Source | Role::Target => Some(Some(role as usize).filter(|&column| column < names.len())),
        Role::Resistance => Some(time),
        _ => Some(None),
    })?;
    let direction = options.direction.unwrap_or(Direction::Directed);
    let edges = EdgeRows {
        body,
        columns: &columns,
        width: names.len(),
        direction,
        ways: Ways::default(),
        is_bipartite: false,
        absent: None,
        options,
    };
    let (mut builder, count) = edges.read()?;
    match links {
        Some((line, links)) if links > count => {
            return Err(source.fault(
                line,
                format!("it declares {links} links but holds {count}; get the whole file, or correct that number"),
            ));
        }
        Some((_, links)) if links < count => {
            source.note(format!("it declares {links} links but holds {count}, which are all used"))
        }
        _ => {}
    }
    let is_zone = |label: &str| label.parse::<usize>().is_ok_and(|number| number < first_through && first_through > 1);
    builder.mark_zones(is_zone);
    if first_through > 1 && !options.avoids_zones {
        source.note(format!("nodes below {first_through} are zones that the file closes to through traffic; they stay open unless you pass --no-through-zones"));
    }
    if !factors.is_empty() && options.columns[Role::Resistance as usize].is_none() {
        let terms: String = factors.iter().map(|(factor, column)| format!(" + {factor}*{column}")).collect();
        source
            .note(format!("its toll or distance factor is not applied; --resistance \"free_flow_time{terms}\" would"));
    }
    let mut numeric = edges.numeric_columns(&names)?;
    for (standard, place) in standard_places(&names).filter(|&(standard, place)| key(standard) != key(&names[place])) {
        let same = numeric.iter().find(|column| column.name == names[place]).cloned();
        numeric.extend(same.map(|column| ArcColumn { name: standard.to_owned(), ..column }));
    }
    Ok(Loaded::with_roles(builder.build()?.with_edge_columns(numeric), FileFormat::Tntp, &columns, &names))
}

/// Blanking the tags, the comments and the rows' closing semicolons leaves a plain table on the same lines.
fn without_marks(source: &Source) -> Source {
    let (text, mut plain, mut start) = (&source.text, String::with_capacity(source.text.len()), 0);
    for end in memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]) {
        let line = &text[start..end];
        if !line.trim_start().starts_with(['<', '~']) {
            plain.push_str(&line[..memchr::memchr(b';', line.as_bytes()).unwrap_or(line.len())]);
        }
        plain.push('\n');
        start = end + 1;
    }
    Source::from_text(&source.name, plain)
}

/// Where each standard column is: under one of its spellings, or else in its usual place.
fn standard_places(names: &[String]) -> impl Iterator<Item = (&'static str, usize)> {
    const SPELLINGS: [&[&str]; 8] = [
        &["capacity", "cap"],
        &["length"],
        &["freeflowtime", "fftt", "fft", "ftime"],
        &["b", "alpha"],
        &["power", "beta"],
        &["speed", "speedlimit", "ffspeed"],
        &["toll"],
        &["linktype", "type"],
    ];
    let spelt = |name: &String| SPELLINGS.iter().position(|spellings| spellings.contains(&key(name).as_str()));
    (0..SPELLINGS.len()).filter_map(move |index| {
        let usual = Some(index + 2).filter(|&place| names.get(place).is_some_and(|name| spelt(name).is_none()));
        Some((STANDARD_COLUMNS[index + 2], names.iter().position(|name| spelt(name) == Some(index)).or(usual)?))
    })
}

/// A node, flow or trips file of the collection as a plain table on the same lines, or `None` for another file.
pub(super) fn tidied(source: &Source) -> Option<Source> {
    let first = || source.text.lines().map(str::trim).filter(|line| !line.is_empty()).take(5);
    let is_tntp = source.extension() == "tntp"
        || first().any(|line| {
            line.starts_with("<NUMBER OF") || line.ends_with(" ;") || line.ends_with("\t;") && !line.contains(',')
        });
    let tidy = |line: &str| match line.trim_start().starts_with('<') {
        true => "\n".to_owned(),
        false => {
            line.split([' ', '\t', ';', '~']).filter(|cell| !["", ":"].contains(cell)).collect::<Vec<_>>().join(" ")
                + "\n"
        }
    };
    is_tntp.then(|| Source::from_text(&source.name, source.text.lines().map(tidy).collect()))
}
