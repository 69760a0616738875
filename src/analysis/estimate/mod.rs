//! Parameters of a cost, from observed paths, counts or distances.

mod counts;
mod distances;
mod errors;
mod likelihood;
mod paths;
mod search;
mod unknowns;

use counts::OfCounts;
pub use distances::Noise;
use distances::{OfDistances, Sharing};
use likelihood::Likelihood;
use nalgebra::{DMatrix, DVector};
use paths::OfPaths;
use unknowns::Unknowns;

use super::{PResistance, Paths, Progress};
use crate::base::error::{Error, Result, require_non_negative};
use crate::model::demand::Demand;
use crate::model::network::Network;
use crate::model::problem::Problem;
use crate::model::site_distances::SiteDistances;
use crate::presolve::Reduced;
use crate::solvers::route::Solver;

/// One parameter's estimate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// Its name.
    pub name: String,
    /// The value of the greatest likelihood.
    pub estimate: f64,
    /// Its standard error if the model holds. NaN on a boundary.
    pub standard_error: f64,
    /// The sandwich estimate, which needs only that observations are independent. NaN on a boundary, and under MLPE.
    pub robust_error: f64,
    /// Whether the model ends here, or the likelihood has no maximum in this parameter.
    pub is_on_boundary: bool,
}

/// What was observed on an arc or between two sites, and what the model makes of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted {
    /// The labels of its two ends.
    pub ends: [String; 2],
    /// The count or distance; for paths, how often they took the arc.
    pub observed: f64,
    /// Its expectation at the estimates.
    pub fitted: f64,
}

/// The result of an [`Estimator`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimates {
    /// In the order in which they were named.
    pub parameters: Vec<Estimate>,
    /// Their covariance, with NaN for those on a boundary.
    pub covariance: DMatrix<f64>,
    /// The log-likelihood at the estimates.
    pub log_likelihood: f64,
    /// The number of paths, counts or pairs.
    pub observations: usize,
    /// What was estimated besides: of `intercept`, `slope`, `sigma` and `rho`, those that the model has.
    pub nuisances: Vec<(String, f64)>,
    /// Observed against fitted.
    pub fitted: Vec<Fitted>,
    /// The network at the estimates.
    pub network: Network,
    /// What a user should know, such as why an estimate is on a boundary.
    pub notes: Vec<String>,
}

/// Estimates parameters by maximum likelihood. The search starts from their present values, and finds a local maximum.
///
/// ```
/// use thermopath::analysis::Estimator;
/// use thermopath::io::ReadOptions;
/// use thermopath::{Problem, Solver};
///
/// let roads = "from,to,time,toll\na,b,1,2\nb,d,1,0\na,c,2,0\nc,d,1,0\nb,c,1,1\n";
/// let read = |worth| ReadOptions::default().with_resistance("time + c*toll").with_parameter("c", worth).read_bytes("roads", roads);
/// let truth = Problem::new(&read(0.7)?.network, "a", "d")?;
/// let drawn = Solver::default().solve(&truth)?.sample_paths(2_000, 1)?;
///
/// let paths = thermopath::analysis::Paths::new(&read(0.0)?.network, drawn.as_slice().to_vec())?;
/// let worth = &Estimator::new(["c"]).of_paths(&paths, 1.0)?.parameters[0];
/// assert!((worth.estimate - 0.7).abs() < 3.0 * worth.standard_error);
/// # Ok::<(), thermopath::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Estimator {
    names: Vec<String>,
    progress: Progress,
}

impl Estimator {
    /// Names parameters of the formulas, or `beta`, `value` or `p` where the model has those.
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: names.into_iter().map(Into::into).collect(), progress: Progress::default() }
    }

    /// Reports progress in trials, whose number is not known.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { progress, ..self }
    }

    /// From paths, for linear energy: `beta`, and the parameters of their network's resistances and affinities.
    pub fn of_paths(&self, paths: &Paths, beta: f64) -> Result<Estimates> {
        self.of_any_paths(paths, beta, false)
    }

    /// The same under the [logit walk](Problem::logit), which is the recursive logit model.
    pub fn of_logit_paths(&self, paths: &Paths, beta: f64) -> Result<Estimates> {
        self.of_any_paths(paths, beta, true)
    }

    fn of_any_paths(&self, paths: &Paths, beta: f64, is_logit: bool) -> Result<Estimates> {
        let (network, count) = (paths.network(), paths.as_slice().len());
        let unknowns = Unknowns::new(&self.names, &[("beta", beta)], &network.parameters())?;
        require_more("paths", count, 0)?;
        let trips = Demand::of_trips(paths.as_slice().iter().map(|path| (path[0], path[path.len() - 1], 1.0)));
        let problem = Problem::for_demand(network, trips)?.without_bounds();
        let reduced = Reduced::new(&problem)?;
        let model = OfPaths::new(&reduced, paths, &unknowns, is_logit, self.progress.count_to(0));
        let rows = model.steps.iter().map(|(ends, step)| ([ends.0, ends.1].map(|end| network.name(end)), step.1));
        let mut estimates = Estimates { observations: count, ..estimate(&model, &unknowns, network, rows)? };
        let has_bounds = network.capacities().is_some() || network.min_flows().is_some();
        estimates
            .notes
            .extend(has_bounds.then(|| "capacities and minimum flows play no part in a path's likelihood".to_owned()));
        Ok(estimates)
    }

    /// By least squares from `(tail, head, count)`: `beta`, `value`, and any parameter of the problem's formulas.
    pub fn of_counts(
        &self,
        problem: &Problem<'_>,
        counts: &[(usize, usize, f64)],
        solver: &Solver,
    ) -> Result<Estimates> {
        let (network, own) = (problem.network(), [("beta", problem.beta), ("value", problem.value)]);
        let unknowns = Unknowns::new(&self.names, &own, &problem.parameters())?;
        require_more("counts", counts.len(), unknowns.names.len())?;
        let with_arcs = |&(tail, head, count): &(usize, usize, f64)| {
            let [from, to] = [network.require_node(tail)?, network.require_node(head)?].map(|end| network.name(end));
            require_non_negative(|| format!("the count from \"{from}\" to \"{to}\""), count)?;
            Ok((network.arcs_between(from, to)?, count))
        };
        let model = OfCounts {
            problem,
            unknowns: &unknowns,
            counts: counts.iter().map(with_arcs).collect::<Result<_>>()?,
            solver: solver.clone().into(),
            counter: self.progress.count_to(0),
        };
        let rows = counts.iter().map(|&(tail, head, count)| ([tail, head].map(|end| network.name(end)), count));
        let mut estimates = estimate(&model, &unknowns, network, rows)?;
        estimates.notes.extend(problem.validate().map(|()| solver.unused(problem))?);
        Ok(estimates)
    }

    /// From distances that are linear in R_p: `p`, and the parameters of the network's resistances.
    pub fn of_distances(
        &self,
        network: &Network,
        distances: &SiteDistances,
        p: f64,
        noise: Noise,
    ) -> Result<Estimates> {
        let (unknowns, sites) = (Unknowns::new(&self.names, &[("p", p)], &network.parameters())?, distances.sites());
        sites.members().iter().flatten().try_for_each(|&node| network.require_node(node).map(drop))?;
        let resistance = PResistance::new(network).with_progress(self.progress.clone());
        let (rows, note) = distances.rows(resistance.is_symmetric());
        require_more("distances", rows.len(), unknowns.names.len() + 2 + usize::from(noise == Noise::Mlpe))?;
        if rows.iter().all(|row| row.2 == rows[0].2) {
            return Err(Error::unsupported("all distances are the same, so they say nothing of the resistances"));
        }
        let pairs: Vec<(usize, usize)> = rows.iter().map(|row| (row.0, row.1)).collect();
        let model = OfDistances {
            resistance,
            unknowns: &unknowns,
            sites,
            sharing: (noise == Noise::Mlpe).then(|| Sharing::new(sites.names().len(), &pairs)).transpose()?,
            pairs,
            observed: DVector::from_fn(rows.len(), |row, _| rows[row].2),
            counter: self.progress.count_to(0),
        };
        let rows = rows.iter().map(|row| ([row.0, row.1].map(|site| sites.names()[site].as_str()), row.2));
        let mut estimates = estimate(&model, &unknowns, network, rows)?;
        estimates.notes.extend(note);
        Ok(estimates)
    }
}

fn require_more(what: &str, count: usize, unknowns: usize) -> Result<()> {
    match count > unknowns {
        true => Ok(()),
        false => Err(Error::invalid(format!("the number of {what}"), count, format!("at least {}", unknowns + 1))),
    }
}

fn estimate<'a>(
    model: &dyn Likelihood,
    unknowns: &Unknowns,
    network: &Network,
    rows: impl Iterator<Item = ([&'a str; 2], f64)>,
) -> Result<Estimates> {
    let summit = search::maximise(model, &unknowns.start)?;
    let (trial, errors::Uncertainty { inner, covariance, robust, notes }) =
        (&summit.trial, errors::uncertainty(model, &summit, &unknowns.names)?);
    let defined = |matrix: &DMatrix<f64>| {
        matrix.map_with_location(
            |row, column, own| if inner.contains(&row) && inner.contains(&column) { own } else { f64::NAN },
        )
    };
    let (covariance, robust) = (defined(&covariance), robust.as_ref().map(defined));
    let parameter = |(own, name): (usize, &String)| Estimate {
        name: name.clone(),
        estimate: trial.values[own],
        standard_error: covariance[(own, own)].sqrt(),
        robust_error: robust.as_ref().map_or(f64::NAN, |robust| robust[(own, own)].sqrt()),
        is_on_boundary: !inner.contains(&own),
    };
    let row = |((ends, observed), &fitted): (([&str; 2], f64), &f64)| Fitted {
        ends: ends.map(str::to_owned),
        observed,
        fitted,
    };
    Ok(Estimates {
        parameters: unknowns.names.iter().enumerate().map(parameter).collect(),
        covariance,
        log_likelihood: trial.log_likelihood,
        observations: trial.fitted.len(),
        nuisances: trial.nuisances.iter().map(|&(name, value)| (name.to_owned(), value)).collect(),
        fitted: rows.zip(&trial.fitted).map(row).collect(),
        network: network.with_parameters(&unknowns.of_formulas(&trial.values))?,
        notes: notes.into_iter().chain(trial.notes.iter().cloned()).collect(),
    })
}
