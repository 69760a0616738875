//! Random problems with awkward costs and scales, judged by the referee.
//! `THERMOPATH_PROBLEMS=5000 cargo test --release hard_costs -- --nocapture` runs more, and prints the counts.

use std::collections::BTreeMap;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use thermopath::{Error, Problem, Route, Sampled, Solution, Solver, Variables};

use crate::common::{messy_network, random, wanted};
use crate::referee::Statement;

/// φ for a flow value of 1, as a formula in `u` and as a function, with its end.
pub struct Cost {
    pub family: &'static str,
    formula: &'static str,
    function: fn(f64) -> f64,
    pub end: f64,
}

const fn cost(family: &'static str, formula: &'static str, function: fn(f64) -> f64, end: f64) -> Cost {
    Cost { family, formula, function, end }
}

const NONE: f64 = f64::INFINITY;
pub const COSTS: [Cost; 21] = [
    cost("smooth", "u", |u| u, NONE),
    cost("smooth", "u^1.5", |u| u.powf(1.5), NONE),
    cost("smooth", "u^2/2", |u| u * u / 2.0, NONE),
    cost("smooth", "u + 0.48*u^5", |u| u + 0.48 * u.powi(5), NONE),
    cost("kinked", "max(u, 3*u - 0.5)", |u| u.max(3.0 * u - 0.5), NONE),
    cost("kinked", "2*u + abs(u - 0.5) - 0.5", |u| u.max(3.0 * u - 1.0), NONE),
    cost("kinked", "max(u, 2*u - 0.1, 9*u - 2.2)", |u| u.max(2.0 * u - 0.1).max(9.0 * u - 2.2), NONE),
    cost("kinked", "u^2/4 + max(u - 0.25, 0)", |u| u * u / 4.0 + (u - 0.25).max(0.0), NONE),
    cost("kinked", "u + 100*max(u - 0.4, 0)^2", |u| u + 100.0 * (u - 0.4).max(0.0).powi(2), NONE),
    cost("poled", "u/(0.75 - u)", |u| u / (0.75 - u), 0.75),
    cost("poled", "-log1p(-u/0.6)", |u| -(-u / 0.6).ln_1p(), 0.6),
    cost("poled", "u*(1 + 0.25*u/(1.1 - u))", |u| u * (1.0 + 0.25 * u / (1.1 - u)), 1.1),
    cost("poled", "u/(0.5 - u) + max(u - 0.2, 0)", |u| u / (0.5 - u) + (u - 0.2).max(0.0), 0.5),
    cost("steep", "u^10", |u| u.powi(10), NONE),
    cost("steep", "u^20", |u| u.powi(20), NONE),
    cost("steep", "u^50", |u| u.powi(50), NONE),
    cost("steep", "u + (2*u)^30", |u| u + (2.0 * u).powi(30), NONE),
    cost("not convex", "sqrt(u)", f64::sqrt, NONE),
    cost("not convex", "min(u, 0.2*u + 0.24)", |u| u.min(0.2 * u + 0.24), NONE),
    cost("not convex", "u^2/(0.1 + u^2) + 0.1*u", |u| u * u / (0.1 + u * u) + 0.1 * u, NONE),
    cost("not convex", "log1p(5*u) + 3*max(u - 0.5, 0)", |u| (5.0 * u).ln_1p() + 3.0 * (u - 0.5).max(0.0), NONE),
];

impl Cost {
    pub fn at(&self, value: f64) -> impl Fn(f64) -> f64 + Send + Sync + use<> {
        let function = self.function;
        move |x| value * function(x / value)
    }

    /// Gives a problem this cost, scaled to the flow value: as a formula, or by its values alone.
    pub fn apply(&self, problem: Problem<'static>, value: f64, is_sampled: bool) -> Problem<'static> {
        let (phi, text) = (self.at(value), format!("v*({})", self.formula.replace('u', "(x/v)")));
        match is_sampled {
            true => problem.energy(Sampled::new(move |_, flows| Ok(flows.iter().map(|&x| phi(x)).collect()))),
            false => problem.energy(Variables::default().with_parameter("v", value).formula(&text).unwrap()),
        }
    }
}

/// A messy network whose weights may span 30 orders, with a temperature and perhaps bounds.
pub fn random_statement(random: &mut ChaCha8Rng, value: f64) -> (Statement, bool) {
    let mut network = messy_network(random, 25);
    let (arcs, is_wide) = (network.arc_count(), random.random_bool(0.15));
    if is_wide {
        let spread: Vec<f64> = (0..arcs).map(|_| 10f64.powf(random.random_range(-15.0..15.0))).collect();
        network =
            if random.random_bool(0.5) { network.with_resistances(spread) } else { network.with_affinities(spread) }
                .unwrap();
    }
    let beta = match random.random_range(0..20) {
        0 => 0.0,
        1 | 2 => f64::INFINITY,
        _ => 10f64.powf(random.random_range(-3.0..4.0)),
    };
    let is_bounded = random.random_bool(0.4);
    let mut bounds = |share: f64, unit: f64, none: f64| -> Vec<f64> {
        let bound = |_| {
            if is_bounded && random.random_bool(share) {
                value * unit * f64::from(random.random_range(1..=4))
            } else {
                none
            }
        };
        (0..arcs).map(bound).collect()
    };
    let (upper, lower) = (bounds(0.3, 0.25, f64::INFINITY), bounds(0.02, 0.0625, 0.0));
    let mut supplies = vec![0.0; network.node_count()];
    supplies[0] = value;
    (Statement { network, supplies, targets: vec![1], lower, upper, beta }, is_wide)
}

/// What became of one problem.
pub enum Fate {
    Refused,
    /// Whether auto, the fixed point and the interior point converged.
    Solved([bool; 3]),
    Wrong(String),
}

pub const ROUTES: [Route; 3] = [Route::Auto, Route::FixedPoint, Route::Direct];

/// Shows a run's steps if one seed was asked for.
pub fn trace(solution: &Solution) {
    if std::env::var("THERMOPATH_SEED").is_ok() {
        let steps: Vec<String> = solution
            .history()
            .iter()
            .take(400)
            .map(|step| format!("{:.0e}:{:.0e}", step.beta, step.residual))
            .collect();
        println!("{solution:?}\n{}", steps.join(" "));
    }
}

/// No converged flow may be infeasible, misreport its F, or be beaten by another feasible flow beyond its gap.
pub fn judge(problem: &Problem<'_>, statement: &Statement, cost: &Cost, value: f64) -> Fate {
    let (phi, mut found) = (cost.at(value), Vec::new());
    for route in ROUTES {
        let solution = match Solver::default().with_route(route).with_starts(2).unwrap().solve(problem) {
            Err(error @ (Error::Infeasible { .. } | Error::Unreachable { .. }))
                if statement.is_surely_feasible(value * cost.end) =>
            {
                return Fate::Wrong(format!("refused although feasible: {error}"));
            }
            Err(Error::Infeasible { .. } | Error::Unreachable { .. }) => return Fate::Refused,
            Err(Error::AccuracyLost { .. }) => None,
            Err(error) => return Fate::Wrong(format!("{route}: {error}")),
            Ok(solution) => Some(solution),
        };
        solution.iter().for_each(trace);
        found.push(solution.filter(|solution| solution.is_converged()));
    }
    let mut values = Vec::new();
    for solution in found.iter().flatten() {
        let (flows, beta) = (solution.flows(), statement.beta);
        let (energy, (entropy, rounding)) = (statement.energy(flows, &phi), statement.entropy(flows));
        let (own, reported, rounding) = match beta {
            0.0 => (entropy, solution.entropy(), rounding + 1e-9 * value),
            _ => (energy + entropy / beta, solution.free_energy(), rounding / beta),
        };
        let is_feasible = statement.is_conserved(flows)
            && statement.is_within_bounds(flows)
            && flows.iter().all(|&flow| flow < value * cost.end);
        // Without energy, the tolerance counts from one nat per unit of flow.
        let allowed = 1e-7 * own + rounding + if energy == 0.0 && beta > 0.0 { 1e-8 * value / beta } else { 0.0 };
        if !is_feasible || (own - reported).abs() > allowed || (solution.gap().is_none() && cost.family != "not convex")
        {
            return Fate::Wrong(format!("feasible: {is_feasible}, F = {own}, but {solution:?}"));
        }
        values.push((own, allowed, solution));
    }
    for (own, allowed, solution) in values.iter().filter(|found| found.2.gap().is_some() || statement.beta == 0.0) {
        if let Some(better) = values.iter().find(|other| other.0 + other.1 + allowed < *own) {
            return Fate::Wrong(format!("{solution:?} is beaten by {:?}", better.2));
        }
    }
    Fate::Solved(std::array::from_fn(|route| found[route].is_some()))
}

/// Runs `count` seeds, prints the counts by family, and requires that none is wrong and that auto solves
/// 99.5% of the convex ones.
pub fn tally(count: u64, run: impl Fn(u64) -> (String, String, Fate) + Sync + Send) {
    let only = std::env::var("THERMOPATH_SEED").ok().map(|seed| seed.parse::<u64>().unwrap());
    let fates: Vec<_> = only.map_or(0..count, |seed| seed..seed + 1).into_par_iter().map(run).collect();
    let (mut counts, mut wrong) = (BTreeMap::<String, [usize; 5]>::new(), Vec::new());
    for (family, description, fate) in fates {
        let row = counts.entry(family).or_default();
        match fate {
            Fate::Refused => row[0] += 1,
            Fate::Wrong(fault) => wrong.push(format!("{description}: {fault}")),
            Fate::Solved(routes) => {
                row[1] += 1;
                (0..3).for_each(|route| row[2 + route] += usize::from(routes[route]));
                if routes != [true; 3] {
                    println!("{description}: {routes:?}");
                }
            }
        }
    }
    println!("family: infeasible, feasible, and of those solved by auto, the fixed point and the interior point");
    counts.iter().for_each(|(family, row)| println!("{family}: {row:?}"));
    assert!(wrong.is_empty(), "{}\n{} wrong", wrong.join("\n"), wrong.len());
    let convex = |column: usize| {
        counts.iter().filter(|row| !row.0.starts_with("not convex")).map(|row| row.1[column]).sum::<usize>()
    };
    assert!(convex(2) >= convex(1) * 995 / 1000, "auto solved {} of {}", convex(2), convex(1));
}

#[test]
fn no_answer_is_wrong_and_auto_finds_nearly_all() {
    tally(wanted(400), |seed| {
        let random = &mut random(seed);
        let (cost, is_sampled) = (&COSTS[random.random_range(0..COSTS.len())], random.random_bool(0.25));
        let value = if random.random_bool(0.5) { 1.0 } else { 10f64.powf(random.random_range(-5.0..6.0)) };
        let (statement, is_wide) = random_statement(random, value);
        let problem = Problem::between(&statement.network, 0, 1).unwrap().value(value).beta(statement.beta);
        let problem = problem.capacities(statement.upper.clone()).unwrap().min_flows(statement.lower.clone()).unwrap();
        let family = format!("{}{}", cost.family, if is_wide { ", 30 orders" } else { "" });
        let bounds =
            (statement.upper.iter().any(|upper| upper.is_finite()), statement.lower.iter().any(|&lower| lower > 0.0));
        let description = format!(
            "seed {seed} ({family}): {}, sampled {is_sampled}, β {:.1e}, bounds {bounds:?}",
            cost.formula, statement.beta
        );
        (family, description, judge(&cost.apply(problem, value, is_sampled), &statement, cost, value))
    });
}
