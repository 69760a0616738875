//! The envelope of everything that the crate stores and reads back: JSON with a kind and a version.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Result};

/// Version 2 adds a network's columns, formulas and aliases, which are empty in version 1. Version 3 adds its cells'
/// formula, and to parts proximity, habitat and resistances.
const VERSION: u32 = 3;

#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    thermopath: String,
    version: u32,
    content: T,
}

pub(crate) fn to_bytes(kind: &str, content: &impl Serialize) -> Vec<u8> {
    // Nothing stored has a map key or any other part that JSON could refuse.
    serde_json::to_vec(&Envelope { thermopath: kind.to_owned(), version: VERSION, content }).unwrap_or_default()
}

pub(crate) fn from_bytes<T: DeserializeOwned>(kind: &str, name: &str, bytes: &[u8]) -> Result<T> {
    let fault = |message: String| Error::Parse { file: name.to_owned(), line: None, message };
    let broken =
        |error: serde_json::Error| fault(format!("this is not a whole stored {kind} ({error}); compute it again"));
    let envelope: Envelope<serde::de::IgnoredAny> = serde_json::from_slice(bytes).map_err(broken)?;
    if envelope.thermopath != kind {
        return Err(fault(format!("this is a stored {}, not a {kind}", envelope.thermopath)));
    }
    if envelope.version > VERSION {
        return Err(fault(format!(
            "it has format version {}, but this release reads up to {VERSION}; upgrade thermopath",
            envelope.version
        )));
    }
    Ok(serde_json::from_slice::<Envelope<T>>(bytes).map_err(broken)?.content)
}

/// A double that survives JSON, where what is not finite is written as text.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(untagged)]
enum Real {
    Finite(f64),
    Other(NotFinite),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum NotFinite {
    #[serde(rename = "inf")]
    Positive,
    #[serde(rename = "-inf")]
    Negative,
    #[serde(rename = "nan")]
    Undefined,
}

impl Real {
    fn new(value: f64) -> Self {
        match value {
            f64::INFINITY => Self::Other(NotFinite::Positive),
            f64::NEG_INFINITY => Self::Other(NotFinite::Negative),
            _ if value.is_nan() => Self::Other(NotFinite::Undefined),
            _ => Self::Finite(value),
        }
    }

    fn value(self) -> f64 {
        match self {
            Self::Finite(value) => value,
            Self::Other(NotFinite::Positive) => f64::INFINITY,
            Self::Other(NotFinite::Negative) => f64::NEG_INFINITY,
            Self::Other(NotFinite::Undefined) => f64::NAN,
        }
    }
}

/// For `#[serde(with)]` on an `f64`.
pub(crate) mod real {
    use super::{Deserialize, Real, Serialize};

    pub fn serialize<S: serde::Serializer>(value: &f64, out: S) -> Result<S::Ok, S::Error> {
        Real::new(*value).serialize(out)
    }

    pub fn deserialize<'a, D: serde::Deserializer<'a>>(input: D) -> Result<f64, D::Error> {
        Real::deserialize(input).map(Real::value)
    }
}

/// For `#[serde(with)]` on a `Vec<f64>`.
pub(crate) mod reals {
    use super::{Deserialize, Real};

    pub fn serialize<S: serde::Serializer>(values: &[f64], out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(values.iter().map(|&value| Real::new(value)))
    }

    pub fn deserialize<'a, D: serde::Deserializer<'a>>(input: D) -> Result<Vec<f64>, D::Error> {
        Ok(Vec::<Real>::deserialize(input)?.into_iter().map(Real::value).collect())
    }
}
