//! Reading the values of flags.

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::base::error::Error;

/// A parser that lists an enum's names in the help and in completions.
pub(super) fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

/// The values of a list such as `0,0.1:10:5,inf`.
#[derive(Clone, Debug)]
pub(super) struct List(pub Vec<f64>);

/// Ranges are geometric unless they start at 0.
pub(super) fn geometric_list(text: &str) -> Result<List, String> {
    list(text, true)
}

pub(super) fn even_list(text: &str) -> Result<List, String> {
    list(text, false)
}

/// `NAME=VALUE`, or `NAME=LIST`.
pub(super) fn parameter(text: &str) -> Result<(String, List), String> {
    let is_name = |name: &str| {
        name != "x"
            && name.starts_with(|first: char| !first.is_numeric())
            && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
    };
    match text.split_once('=').filter(|(name, _)| is_name(name.trim())) {
        Some((name, values)) => Ok((name.trim().to_owned(), even_list(values)?)),
        None => Err("expected a name other than x, then = and a number, as in toll=2.5".to_owned()),
    }
}

fn list(text: &str, prefers_geometric: bool) -> Result<List, String> {
    const DEFAULT_COUNT: usize = 11;
    const FORM: &str = "expected numbers and ranges FROM:TO:COUNT[:log|:lin], separated by commas";
    let mut values = Vec::new();
    for item in text.split(',') {
        let item = item.replace("..", ":");
        let mut parts: Vec<&str> = item.split(':').map(str::trim).collect();
        let spacing = parts.pop_if(|last| ["log", "lin"].contains(last));
        let number = |part: &str| {
            part.parse::<f64>()
                .ok()
                .filter(|number| !number.is_nan())
                .ok_or_else(|| format!("\"{part}\" is not a number; {FORM}"))
        };
        let (from, to, count) = match parts[..] {
            [only] => {
                values.push(number(only)?);
                continue;
            }
            [from, to] => (number(from)?, number(to)?, Some(DEFAULT_COUNT)),
            [from, to, count] => (number(from)?, number(to)?, count.parse().ok()),
            _ => return Err(FORM.to_owned()),
        };
        let count = count
            .filter(|count| (2..=100_000).contains(count))
            .ok_or_else(|| format!("a range's count must be from 2 to 100000; {FORM}"))?;
        let is_geometric = spacing.map_or(prefers_geometric && from > 0.0 && to > 0.0, |spacing| spacing == "log");
        if !(to - from).is_finite() || (is_geometric && from.min(to) <= 0.0) {
            return Err(
                "a range's ends must be finite, and above 0 for log spacing; list 0 and inf on their own".to_owned()
            );
        }
        let at = |share: f64| if is_geometric { from * (to / from).powf(share) } else { from + (to - from) * share };
        // Rounding turns 0.09999999999999999 back into the 0.1 that was meant.
        values.extend(
            (0..count)
                .map(|step| at(step as f64 / (count - 1) as f64))
                .map(|value| format!("{value:.13e}").parse().unwrap_or(value)),
        );
    }
    Ok(List(values))
}

pub(super) fn layer(text: &str) -> Result<(String, std::path::PathBuf), String> {
    let parts = text.split_once('=').filter(|(name, path)| !name.trim().is_empty() && !path.is_empty());
    parts.map(|(name, path)| (name.trim().to_owned(), path.into())).ok_or_else(|| "expected NAME=FILE".to_owned())
}
