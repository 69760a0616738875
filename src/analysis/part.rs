//! Splitting an all-pairs job into shards, and adding their results up.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::centrality::Sums;
use super::resistance::{Share, Wanted};
use super::shard::Shard;
use super::{AllPairs, Centralities, Centrality, Distance, Distances, PResistance, ResistanceTable};
use crate::base::error::{Error, Result};
use crate::base::output::write_whole;
use crate::base::stored::{self, real, reals};
use crate::model::network::{Network, NodeSets, StoredNetwork};

/// One shard's result, with all that identifies its job.
#[derive(Clone, Debug)]
pub struct Part {
    network: Network,
    body: Body,
    /// Where it came from, for messages.
    name: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Body {
    shard: Shard,
    #[serde(with = "real")]
    beta: f64,
    /// The energy of a few fixed flows, which tells cost functions apart.
    #[serde(with = "reals")]
    energy_probes: Vec<f64>,
    avoids_zones: bool,
    content: Content,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(clippy::large_enum_variant, reason = "the vectors behind either variant dwarf it")]
enum Content {
    Centrality {
        request: Centrality,
        sums: Sums,
    },
    Distance {
        request: Distance,
        #[serde(with = "reals")]
        columns: Vec<f64>,
    },
    Resistance {
        request: Wanted,
        shares: Vec<Share>,
    },
}

/// The whole result of a job that was split.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the vectors behind either variant dwarf it")]
pub enum Merged {
    /// From [`AllPairs::centrality_part`].
    Centralities(Centralities),
    /// From [`AllPairs::distance_part`].
    Distances(Distances),
    /// From [`PResistance::part`].
    Resistances(ResistanceTable),
}

impl AllPairs<'_> {
    /// Computes one share of the work. [`Part::merge`] adds the shares up.
    pub fn centrality_part(&self, request: &Centrality, shard: Shard) -> Result<Part> {
        Part::new(
            self,
            shard,
            Content::Centrality { request: request.clone(), sums: self.centrality_sums(request, shard)? },
        )
    }

    /// Computes the distances to one share of the targets. [`Part::merge`] joins the shares.
    pub fn distance_part(&self, request: &Distance, shard: Shard) -> Result<Part> {
        Part::new(
            self,
            shard,
            Content::Distance { request: request.clone(), columns: self.distance_columns(request, shard)? },
        )
    }
}

impl PResistance {
    /// Computes one share of the pairs of a [table](Self::table). [`Part::merge`] joins the shares.
    pub fn part(&self, sites: Option<&NodeSets>, exponents: &[f64], shard: Shard) -> Result<Part> {
        let shares = exponents.iter().map(|&p| self.share(sites, p, shard)).collect::<Result<_>>()?;
        let content = Content::Resistance { request: self.wanted(sites, exponents), shares };
        Part::new(&AllPairs::new(self.network()).beta(f64::INFINITY), shard, content)
    }
}

impl Part {
    fn new(pairs: &AllPairs<'_>, shard: Shard, content: Content) -> Result<Self> {
        let arcs: Vec<usize> = (0..pairs.network.arc_count()).collect();
        let probe = |scale: f64| {
            let flows: Vec<f64> = arcs.iter().map(|&arc| scale * (0.5 + (arc as f64 * 0.618).fract())).collect();
            Ok(pairs.costs(&arcs)?.at(&flows)?.iter().map(|terms| terms.value).sum())
        };
        let energy_probes = [0.01, 0.4, 2.0].into_iter().map(probe).collect::<Result<_>>()?;
        let body = Body { shard, beta: pairs.beta, energy_probes, avoids_zones: pairs.avoids_zones, content };
        Ok(Self { network: pairs.network.clone(), body, name: format!("shard {}/{}", shard.number, shard.count) })
    }

    /// The part, with its network, in a versioned format that later releases will read.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::to_bytes("part", &(StoredNetwork::without_columns(&self.network), &self.body))
    }

    /// Reads what [`Self::to_bytes`] wrote. `name` appears in messages.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        let (network, mut body): (StoredNetwork, Body) = stored::from_bytes("part", name, bytes)?;
        let damaged = || Error::Parse {
            file: name.to_owned(),
            line: None,
            message: "this part is damaged; compute it again".to_owned(),
        };
        let network = network.restore().map_err(|_| damaged())?;
        body.shard = Shard::new(body.shard.number, body.shard.count).map_err(|_| damaged())?;
        let is_whole = match &mut body.content {
            Content::Centrality { request, sums } => sums.fits(&network, request),
            Content::Distance { request, columns } => {
                request.chosen(&network).map(|nodes| columns.len() == nodes.len() * body.shard.of(&nodes).len())?
            }
            Content::Resistance { request, shares } => request.fits(&network, body.shard, shares),
        };
        if is_whole { Ok(Self { network, body, name: name.to_owned() }) } else { Err(damaged()) }
    }

    /// Writes the part to a file, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_whole(path.as_ref(), |out| out.write_all(&self.to_bytes()))
    }

    /// Reads a file that [`Self::save`] wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(
            &path.display().to_string(),
            &std::fs::read(path).map_err(|cause| Error::Io { path: path.to_owned(), cause })?,
        )
    }

    /// Adds up the parts of one job, given in any order. Missing, repeated and mismatched parts are errors.
    pub fn merge(parts: impl IntoIterator<Item = Self>) -> Result<Merged> {
        let mut parts: Vec<Self> = parts.into_iter().collect();
        parts.sort_by_key(|part| part.body.shard.number);
        let count = parts.first().ok_or_else(|| Error::unsupported("there are no parts to merge"))?.body.shard.count;
        for pair in parts.windows(2) {
            let (first, second) = (&pair[0].name, &pair[1].name);
            if let Some(what) = pair[0].difference(&pair[1]) {
                return Err(Error::unsupported(format!(
                    "{first} and {second} are mismatched: they differ in {what}; merge only the parts of one job"
                )));
            }
            if pair[0].body.shard == pair[1].body.shard {
                return Err(Error::unsupported(format!(
                    "shard {}/{count} is repeated, in {first} and {second}; give each once",
                    pair[0].body.shard.number
                )));
            }
        }
        if parts.len() < count {
            let is_missing =
                |number: &usize| parts.binary_search_by_key(number, |part| part.body.shard.number).is_err();
            let missing: Vec<String> =
                (1..=count).filter(is_missing).take(20).map(|number| format!("{number}/{count}")).collect();
            return Err(Error::unsupported(format!(
                "{} of {count} parts are missing: compute {}",
                count - parts.len(),
                missing.join(", ")
            )));
        }
        let Self { network, body: Body { beta, mut content, .. }, .. } = parts.remove(0);
        for part in parts {
            match (&mut content, part.body.content) {
                (Content::Centrality { sums, .. }, Content::Centrality { sums: more, .. }) => sums.add(more),
                (Content::Distance { columns, .. }, Content::Distance { columns: more, .. }) => columns.extend(more),
                (Content::Resistance { shares, .. }, Content::Resistance { shares: more, .. }) => {
                    shares.iter_mut().zip(more).for_each(|(share, more)| share.add(more))
                }
                _ => {}
            }
        }
        match content {
            Content::Centrality { request, sums } => {
                Centralities::new(&network, beta, &request, &sums).map(Merged::Centralities)
            }
            Content::Distance { request, columns } => request.finish(&network, beta, columns).map(Merged::Distances),
            Content::Resistance { request, shares } => Ok(Merged::Resistances(request.finish(&network, shares))),
        }
    }

    fn difference(&self, other: &Self) -> Option<&'static str> {
        let (own, theirs) = (&self.body, &other.body);
        let is_same_request = match (&own.content, &theirs.content) {
            (Content::Centrality { request: a, .. }, Content::Centrality { request: b, .. }) => a == b,
            (Content::Distance { request: a, .. }, Content::Distance { request: b, .. }) => a == b,
            (Content::Resistance { request: a, .. }, Content::Resistance { request: b, .. }) => a == b,
            _ => false,
        };
        // Machines may round a cost function's last digits differently.
        let is_same_energy = own
            .energy_probes
            .iter()
            .zip(&theirs.energy_probes)
            .all(|(a, b)| a == b || (a - b).abs() <= 1e-12 * a.abs().min(b.abs()));
        let checks = [
            (own.shard.count == theirs.shard.count, "their number of shards"),
            (self.network.is_same_as(&other.network) && own.avoids_zones == theirs.avoids_zones, "their network"),
            (own.beta == theirs.beta, "β"),
            (is_same_energy, "their energy"),
            (is_same_request, "what they compute, or in their weights or nodes"),
        ];
        checks.into_iter().find(|check| !check.0).map(|check| check.1)
    }
}
