//! The temperature that makes observed paths most likely.

use std::cell::RefCell;
use std::collections::BTreeMap;

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::brent::BrentRoot;

use super::progress::{Counter, in_order};
use super::{Paths, Progress};
use crate::base::error::{Error, Result};
use crate::base::names::named;
use crate::base::number::Short;
use crate::chain::Chain;
use crate::model::network::Network;
use crate::presolve::Subnetwork;

/// An end of the range of temperatures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// β = 0: the observation is no more directed than the random walk.
    Hot,
    /// β = ∞: the observation is as good as the ground state.
    Cold,
}
named!(Limit, "the limit", { Hot => "hot", Cold => "cold" });

/// An estimate of the temperature.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The estimate of β: 0 or ∞ at a limit, the smallest of several roots, or NaN if there is none.
    pub beta: f64,
    /// Its standard error, for an estimate from paths that is not at a limit.
    pub standard_error: Option<f64>,
    /// Every β that fits, ascending.
    pub roots: Vec<f64>,
    /// Whether the estimate is at an end of its range.
    pub limit: Option<Limit>,
    /// In words, why there is no single ordinary estimate.
    pub note: Option<String>,
}

impl Fit {
    /// T = 1/β.
    pub fn temperature(&self) -> f64 {
        self.beta.recip()
    }

    pub(super) fn from_roots(roots: Vec<f64>, note: Option<String>) -> Self {
        let beta = roots.first().copied().unwrap_or(f64::NAN);
        Self {
            beta,
            standard_error: None,
            roots,
            limit: [(0.0, Limit::Hot), (f64::INFINITY, Limit::Cold)]
                .into_iter()
                .find(|end| end.0 == beta)
                .map(|end| end.1),
            note,
        }
    }

    /// The root of a function of β that falls from `hot` to `cold`, or the limit that it is beyond.
    /// `scale` is the size against which those two count as zero.
    pub(super) fn of_falling(excess: &dyn Fn(f64) -> Result<f64>, scale: f64, guess: f64, what: &str) -> Result<Self> {
        let (hot, cold) = (excess(0.0)?, excess(f64::INFINITY)?);
        let (beta, note) = match (hot <= 1e-12 * scale, cold >= -1e-11 * scale) {
            (true, true) if hot - cold <= 1e-9 * scale => {
                (f64::NAN, format!("every temperature gives the same cost, so {what} cannot tell them apart"))
            }
            (_, true) => (
                f64::INFINITY,
                format!("{what} cost no more than the shortest possible, so the estimate is at its cold limit, β = ∞"),
            ),
            (true, _) => (
                0.0,
                format!("{what} cost at least as much as a random walk, so the estimate is at its hot limit, β = 0"),
            ),
            _ => match falling_root(excess, guess)? {
                root if is_root(excess, root, scale)? => return Ok(Self::from_roots(vec![root], None)),
                jump => (
                    f64::NAN,
                    format!("the cost jumps past that of {what} at β = {}, so no temperature gives it", Short(jump)),
                ),
            },
        };
        Ok(Self::from_roots(Vec::from_iter(Some(beta).filter(|beta| !beta.is_nan())), Some(note)))
    }
}

/// Brent's method closes in on any change of sign, also on a jump between two local minima.
pub(super) fn is_root(excess: &dyn Fn(f64) -> Result<f64>, beta: f64, scale: f64) -> Result<bool> {
    const LARGEST_MISS: f64 = 1e-6;
    Ok(excess(beta)?.abs() <= LARGEST_MISS * scale)
}

fn falling_root(excess: &dyn Fn(f64) -> Result<f64>, guess: f64) -> Result<f64> {
    let is_too_hot = excess(guess)? > 0.0;
    let (mut near, factor) = (guess, if is_too_hot { 6.0 } else { 1.0 / 6.0 });
    for _ in 0..100 {
        if (excess(near * factor)? > 0.0) != is_too_hot {
            return root_between(excess, near, near * factor);
        }
        near *= factor;
    }
    Err(Error::NotConverged { message: "no temperature within 75 orders of magnitude fits".to_owned() })
}

/// Brent's method on ln β, between two values where `excess` has opposite signs.
pub(super) fn root_between(excess: &dyn Fn(f64) -> Result<f64>, a: f64, b: f64) -> Result<f64> {
    struct InLogarithms<'a>(&'a dyn Fn(f64) -> Result<f64>, &'a RefCell<Option<Error>>);

    impl CostFunction for InLogarithms<'_> {
        type Param = f64;
        type Output = f64;

        fn cost(&self, log_beta: &f64) -> Result<f64, argmin::core::Error> {
            (self.0)(log_beta.exp()).map_err(|error| {
                self.1.replace(Some(error));
                argmin::core::Error::msg("the solve failed")
            })
        }
    }

    let failure = RefCell::new(None);
    let executor = Executor::new(InLogarithms(excess, &failure), BrentRoot::new(a.min(b).ln(), a.max(b).ln(), 1e-11));
    let found = executor
        .configure(|state| state.max_iters(200))
        .ctrlc(false)
        .run()
        .map(|result| result.state().get_param().copied());
    match (failure.take(), found) {
        (Some(error), _) => Err(error),
        (None, Ok(Some(log_beta))) => Ok(log_beta.exp()),
        // The signs differed by rounding only, so an end is the root.
        (None, _) => Ok(if excess(a)?.abs() <= excess(b)?.abs() { a } else { b }),
    }
}

/// The maximum-likelihood β for linear energy, with its standard error from the Fisher information.
///
/// A path has the probability `Π w·exp(−β r) / z_s`, so the estimate makes the paths' expected
/// total cost equal to the observed one. Each trial takes one factorisation per distinct target.
///
/// ```
/// use thermopath::analysis::{Progress, fit_paths};
/// use thermopath::{FixedPoint, Problem, generators};
///
/// let problem = Problem::new(&generators::paper_a(), "0", "35")?.beta(0.3);
/// let paths = FixedPoint::default().solve(&problem)?.sample_paths(2_000, 1)?;
/// let fit = fit_paths(&paths, &Progress::default())?;
/// assert!((fit.beta - 0.3).abs() < 3.0 * fit.standard_error.unwrap());
/// # Ok::<(), thermopath::Error>(())
/// ```
pub fn fit_paths(paths: &Paths, progress: &Progress) -> Result<Fit> {
    if paths.is_empty() {
        return Err(Error::invalid("the number of paths", 0, "at least 1"));
    }
    let likelihood = Likelihood::new(paths, progress.count_to(0));
    let observed = likelihood.observed(0.0).0;
    let steps: f64 = likelihood.steps.values().sum();
    let excess = |beta: f64| Ok(likelihood.expected(beta, false)?.0 - likelihood.observed(beta).0);
    let mut fit =
        Fit::of_falling(&excess, observed, if observed > 0.0 { 0.3 * steps / observed } else { 1.0 }, "the paths")?;
    if fit.note.is_none() {
        fit.standard_error =
            Some((likelihood.expected(fit.beta, true)?.1 - likelihood.observed(fit.beta).1).sqrt().recip());
    }
    Ok(fit)
}

struct Likelihood<'a> {
    network: &'a Network,
    whole: Subnetwork,
    costs: Vec<f64>,
    /// Each target with the sources of its paths.
    journeys: Vec<(usize, Vec<usize>)>,
    /// How often each step was taken.
    steps: BTreeMap<(usize, usize), f64>,
    counter: Counter<'a>,
}

impl<'a> Likelihood<'a> {
    fn new(paths: &'a Paths, counter: Counter<'a>) -> Self {
        let (mut journeys, mut steps) = (BTreeMap::<usize, Vec<usize>>::new(), BTreeMap::new());
        for path in paths.as_slice() {
            journeys.entry(path[path.len() - 1]).or_default().push(path[0]);
            path.windows(2).for_each(|step| *steps.entry((step[0], step[1])).or_default() += 1.0);
        }
        let (network, whole) = (paths.network(), Subnetwork::whole(paths.network()));
        Self {
            network,
            costs: whole.gather(network.resistances()),
            whole,
            journeys: journeys.into_iter().collect(),
            steps,
            counter,
        }
    }

    /// The mean and variance of the paths' total cost, which is uncertain where arcs are parallel.
    fn observed(&self, beta: f64) -> (f64, f64) {
        let (walk, costs) = (self.network.walk(), self.network.resistances());
        self.steps.iter().fold((0.0, 0.0), |(mean, variance), (&(tail, head), count)| {
            let arcs = self.network.joining(tail, head).filter(|&arc| walk[arc] > 0.0);
            let least = arcs.clone().map(|arc| costs[arc]).fold(f64::INFINITY, f64::min);
            let weight =
                |arc: usize| walk[arc] * if costs[arc] > least { (-beta * (costs[arc] - least)).exp() } else { 1.0 };
            let [total, first, second] = [0, 1, 2]
                .map(|power| arcs.clone().map(|arc| weight(arc) * (costs[arc] - least).powi(power)).sum::<f64>());
            (mean + count * (least + first / total), variance + count * (second / total - (first / total).powi(2)))
        })
    }

    /// The mean and, on request, the variance of the total cost of paths between the same ends.
    fn expected(&self, beta: f64, wants_variance: bool) -> Result<(f64, f64)> {
        let journey = |(target, sources): &(usize, Vec<usize>)| {
            self.counter.advance(1)?;
            let chain = Chain::new(&self.whole, &[*target], &self.costs, beta)?;
            let means = chain.expected_total(|arc| self.costs[arc]);
            let surprise =
                |arc: usize| self.costs[arc] + means[self.whole.graph.head(arc)] - means[self.whole.graph.tail(arc)];
            let variances = if wants_variance { chain.expected_total(|arc| surprise(arc).powi(2)) } else { Vec::new() };
            Ok((
                sources.iter().map(|&source| means[source]).sum::<f64>(),
                sources.iter().filter_map(|&source| variances.get(source)).sum::<f64>(),
            ))
        };
        let mut total = (0.0, 0.0);
        let add =
            |parts: Vec<(f64, f64)>| parts.into_iter().for_each(|part| total = (total.0 + part.0, total.1 + part.1));
        in_order(&self.journeys, 1, |journeys| journeys.iter().map(journey).collect(), add)?;
        Ok(total)
    }
}
