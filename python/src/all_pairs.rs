//! Jobs over all pairs, whole or in parts.

use pyo3::prelude::*;
use thermopath::analysis::{self, Centrality, Distance, PResistance, Part, Progress, Proximity, Shard};
use thermopath::report::Report as Native;
use thermopath::{NodeSets, Result};

use crate::energy::Energy;
use crate::network::Network;
use crate::report::Report;
use crate::running::run;

#[derive(FromPyObject)]
enum Request {
    #[pyo3(from_item_all)]
    Centrality {
        measures: Vec<String>,
        source_weights: Option<Vec<f64>>,
        target_weights: Option<Vec<f64>>,
        sum: bool,
        pairs: Option<usize>,
        seed: u64,
        proximity: Option<String>,
        kind: String,
        parameters: Vec<(String, f64)>,
    },
    #[pyo3(from_item_all)]
    Distance { kind: String, symmetric: bool, nodes: Option<Vec<usize>> },
}

enum Job {
    Centrality(Centrality),
    Distance(Distance),
}

impl Request {
    fn job(self) -> Result<Job> {
        Ok(match self {
            Self::Centrality {
                measures,
                source_weights,
                target_weights,
                sum,
                pairs,
                seed,
                proximity,
                kind,
                parameters,
            } => {
                let measures = measures.iter().map(|name| name.parse()).collect::<Result<Vec<_>>>()?;
                let mut request = Centrality::default().with_measures(measures).with_sum(sum).with_seed(seed);
                request = source_weights.into_iter().fold(request, Centrality::with_source_weights);
                request = target_weights.into_iter().fold(request, Centrality::with_target_weights);
                if let Some(formula) = proximity {
                    let add = |proximity: Proximity, (name, value)| proximity.with_parameter(name, value);
                    let proximity = Proximity::new(formula).with_kind(kind.parse()?);
                    request = request.with_proximity(parameters.into_iter().fold(proximity, add));
                }
                Job::Centrality(pairs.into_iter().try_fold(request, Centrality::with_pairs)?)
            }
            Self::Distance { kind, symmetric, nodes } => Job::Distance(
                nodes.into_iter().fold(Distance::new(kind.parse()?).with_symmetric(symmetric), Distance::with_nodes),
            ),
        })
    }
}

#[pyclass(frozen, module = "thermopath._native")]
pub struct AllPairs(analysis::AllPairs<'static>);

#[pymethods]
impl AllPairs {
    /// Factorises at once, so that all later calls share the factors.
    #[new]
    fn new(
        py: Python<'_>,
        network: &Network,
        energy: &Energy,
        beta: Option<f64>,
        no_through_zones: bool,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let pairs = beta
            .into_iter()
            .fold(analysis::AllPairs::new(&network.0).energy(energy.0.clone()), analysis::AllPairs::beta);
        let pairs = if no_through_zones { pairs.no_through_zones() } else { pairs };
        run(py, threads, move |_| pairs.factorise().map(|()| Self(pairs)))
    }

    fn is_linear(&self, py: Python<'_>) -> PyResult<bool> {
        let pairs = self.0.clone();
        run(py, None, move |_| pairs.is_linear())
    }

    fn whole(&self, py: Python<'_>, request: Request, threads: Option<usize>) -> PyResult<Report> {
        let pairs = self.0.clone();
        run(py, threads, move |cancel| {
            let pairs = pairs.with_progress(cancel.progress());
            Ok(Report::from(match request.job()? {
                Job::Centrality(request) => Native::of_centralities(&pairs.centrality(&request)?),
                Job::Distance(request) => Native::of_distances(pairs.distances(&request)?),
            }))
        })
    }

    fn part(
        &self,
        py: Python<'_>,
        request: Request,
        number: usize,
        count: usize,
        threads: Option<usize>,
    ) -> PyResult<Vec<u8>> {
        let pairs = self.0.clone();
        run(py, threads, move |cancel| {
            let (pairs, shard) = (pairs.with_progress(cancel.progress()), Shard::new(number, count)?);
            let part = match request.job()? {
                Job::Centrality(request) => pairs.centrality_part(&request, shard)?,
                Job::Distance(request) => pairs.distance_part(&request, shard)?,
            };
            Ok(part.to_bytes())
        })
    }
}

#[pyfunction]
pub fn merge(py: Python<'_>, parts: Vec<Vec<u8>>) -> PyResult<Report> {
    run(py, None, move |_| {
        let parts =
            parts.into_iter().map(|bytes| Part::from_bytes("a worker's part", &bytes)).collect::<Result<Vec<_>>>()?;
        Ok(Native::of_merged(Part::merge(parts)?).into())
    })
}

/// `None` leaves the library's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ResistanceRequest {
    sources: Vec<usize>,
    targets: Vec<usize>,
    sites: Option<Vec<(String, usize)>>,
    exponents: Vec<f64>,
    tolerance: Option<f64>,
    approximate: bool,
    gradient: bool,
    currents: bool,
    threads: Option<usize>,
}

impl ResistanceRequest {
    fn on(&self, network: &thermopath::Network, progress: Progress) -> Result<PResistance> {
        let exact = PResistance::new(network).with_progress(progress);
        let exact = if self.currents { exact.with_currents() } else { exact };
        match self.approximate {
            true => Ok(exact.approximate()),
            false => self.tolerance.into_iter().try_fold(exact, PResistance::with_tolerance),
        }
    }
}

#[pyfunction]
pub fn p_resistance(py: Python<'_>, network: &Network, request: ResistanceRequest) -> PyResult<Report> {
    let network = network.0.clone();
    run(py, request.threads, move |cancel| {
        let resistance = request.on(&network, cancel.progress())?;
        let ResistanceRequest { sources, targets, sites, exponents, gradient, .. } = request;
        Ok(Report::from(match sources.is_empty() && targets.is_empty() {
            true => Native::of_resistances_among(&resistance, sites.map(NodeSets::new).as_ref(), &exponents)?,
            false if gradient => Native::of_resistance_gradients(&resistance, &sources, &targets, &exponents)?,
            false => Native::of_resistances_between(&resistance, &sources, &targets, &exponents)?,
        }))
    })
}

#[pyfunction]
pub fn p_resistance_part(
    py: Python<'_>,
    network: &Network,
    request: ResistanceRequest,
    number: usize,
    count: usize,
) -> PyResult<Vec<u8>> {
    let network = network.0.clone();
    run(py, request.threads, move |cancel| {
        let (resistance, sites) = (request.on(&network, cancel.progress())?, request.sites.map(NodeSets::new));
        Ok(resistance.part(sites.as_ref(), &request.exponents, Shard::new(number, count)?)?.to_bytes())
    })
}
