//! A search that moves whole branches.
//!
//! Each round cuts the paths where they enter a small ball of nodes, and puts them back in random order. Those that
//! were cut at the same nodes go together, as an amount a, by a shortest path under the lengths `r·(φ(y + a) − φ(y))`.
//! A worse result is kept by the rule of simulated annealing.

use std::ops::Range;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::chords::Shipment;
use super::ways::Ways;
use crate::base::error::Result;

/// A search ends after this many rounds for each shipment, or once it has looked at each arc so often, or at so
/// many in all.
const ROUNDS: usize = 30;
const MOST_LOOKS: f64 = 1e4;
const MOST_WORK: f64 = 1e8;
/// A ball holds up to this share of the nodes, and a round moves up to this many branches.
const WIDEST_BALL: f64 = 0.2;
const MOST_BRANCHES: usize = 8;
/// At first, a round may typically lose this share of a shipment's mean cost.
const HEAT: f64 = 0.05;

/// The part of a shipment's path between two nodes.
struct Cut {
    ends: [usize; 2],
    shipment: usize,
    places: Range<usize>,
}

pub(super) struct Branches<'a> {
    ways: &'a Ways<'a>,
    /// What a unit pays on each arc besides φ.
    tolls: &'a [f64],
    shipments: Vec<Shipment>,
    total: f64,
    /// By arc. The count of paths keeps an empty arc's load at exactly 0.
    loads: Vec<f64>,
    paths: Vec<i32>,
    energies: Vec<f64>,
    /// The arcs in use, and some that were.
    listed: Vec<u32>,
    is_listed: Vec<bool>,
    /// What the branch in hand would add on each listed arc.
    extras: Vec<f64>,
    work: usize,
}

impl<'a> Branches<'a> {
    pub fn new(ways: &'a Ways<'a>, tolls: &'a [f64], shipments: &[Shipment]) -> Self {
        let zeros = vec![0.0; ways.arc_count()];
        let mut branches = Self {
            ways,
            tolls,
            shipments: shipments.to_vec(),
            total: shipments.iter().map(|shipment| shipment.amount).sum(),
            loads: zeros.clone(),
            paths: vec![0; zeros.len()],
            energies: zeros.clone(),
            listed: Vec::new(),
            is_listed: vec![false; zeros.len()],
            extras: zeros,
            work: 0,
        };
        shipments.iter().for_each(|shipment| branches.carry(&shipment.path, shipment.amount, 1));
        branches
    }

    /// The flow by arc that it ends with.
    pub fn search(mut self, mut random: ChaCha8Rng) -> Result<Vec<f64>> {
        let (count, mut cost) = (self.shipments.len(), self.reprice()?);
        let most_work = MOST_WORK.min(MOST_LOOKS * self.loads.len() as f64);
        for round in 0..ROUNDS * count {
            let progress = (round as f64 / (ROUNDS * count) as f64).max(self.work as f64 / most_work);
            if progress >= 1.0 {
                break;
            }
            let slack = HEAT * (1.0 - progress) * cost / count as f64 * -random.random_range(1e-9f64..1.0).ln();
            cost = self.round(cost + slack, &mut random)?.unwrap_or(cost);
        }
        let mut flows = vec![0.0; self.loads.len()];
        for shipment in &self.shipments {
            shipment.path.iter().for_each(|&arc| flows[arc as usize] += shipment.amount);
        }
        Ok(flows)
    }

    /// Moves some branches, and gives the new cost, unless that would exceed the `ceiling`.
    fn round(&mut self, ceiling: f64, random: &mut ChaCha8Rng) -> Result<Option<f64>> {
        let cuts = self.cuts(random);
        let mut branches: Vec<&[Cut]> = cuts.chunk_by(|one, other| one.ends == other.ends).collect();
        branches.shuffle(random);
        branches.truncate(MOST_BRANCHES);
        branches.iter().copied().flatten().for_each(|cut| self.carry_cut(cut, -1));
        let (mut cost, mut moved) = (self.reprice()?, Vec::new());
        let amounts: Vec<f64> =
            branches.iter().map(|own| own.iter().map(|cut| self.shipments[cut.shipment].amount).sum()).collect();
        // A new trunk pays only if the others follow, so the first may plan for them all.
        let mut planned = random.random_bool(0.5).then(|| amounts.iter().sum());
        for (branch, &amount) in branches.iter().zip(&amounts) {
            let Some(path) = self.cheapest_way(branch[0].ends, planned.take().unwrap_or(amount))? else { break };
            self.carry(&path, amount, branch.len() as i32);
            cost += self.price(&path)? + amount * path.iter().map(|&arc| self.tolls[arc as usize]).sum::<f64>();
            moved.push(path);
            if cost > ceiling {
                break;
            }
        }
        if moved.len() == branches.len() && cost <= ceiling {
            for (cut, path) in branches.iter().zip(&moved).flat_map(|(own, path)| own.iter().map(move |c| (c, path))) {
                self.shipments[cut.shipment].path.splice(cut.places.clone(), path.iter().copied());
            }
            return Ok(Some(cost));
        }
        for ((branch, amount), path) in branches.iter().zip(&amounts).zip(&moved) {
            self.carry(path, -amount, -(branch.len() as i32));
        }
        branches.iter().copied().flatten().for_each(|cut| self.carry_cut(cut, 1));
        Ok(None)
    }

    /// Cuts each path from where it enters a random ball, to its end or to where it last leaves the ball.
    fn cuts(&mut self, random: &mut ChaCha8Rng) -> Vec<Cut> {
        let (ways, chosen) = (self.ways, &self.shipments[random.random_range(0..self.shipments.len())]);
        let place = if random.random_bool(0.5) { 0 } else { random.random_range(0..=chosen.path.len()) };
        let size = (1.0 + WIDEST_BALL * ways.node_count() as f64).powf(random.random_range(0.0..1.0)) as usize;
        let mut ball = vec![chosen.path.get(place).map_or(chosen.to, |&arc| ways.ends(arc)[0])];
        let mut is_inside = vec![false; ways.node_count()];
        is_inside[ball[0]] = true;
        for next in 0..size {
            let Some(&node) = ball.get(next).filter(|_| ball.len() < size) else { break };
            let onward = ways.leaving(node).iter().map(|&arc| ways.ends(arc)[1]);
            ball.extend(onward.filter(|&node| !std::mem::replace(&mut is_inside[node], true)));
        }
        let (is_to_end, starts_inside) = (random.random_bool(0.75), |&arc: &u32| is_inside[ways.ends(arc)[0]]);
        let cut = |(shipment, Shipment { path, .. }): (usize, &Shipment)| {
            let first = path.iter().position(starts_inside)?;
            let last = if is_to_end { path.len() - 1 } else { path.iter().rposition(starts_inside)? };
            Some(Cut { ends: [ways.ends(path[first])[0], ways.ends(path[last])[1]], shipment, places: first..last + 1 })
        };
        let mut cuts: Vec<Cut> = self.shipments.iter().enumerate().filter_map(cut).collect();
        cuts.sort_by_key(|cut| cut.ends);
        self.work += self.shipments.iter().map(|shipment| 1 + shipment.path.len() / 8).sum::<usize>();
        cuts
    }

    fn cheapest_way(&mut self, [from, to]: [usize; 2], amount: f64) -> Result<Option<Vec<u32>>> {
        let raised = self.ways.energies(&self.listed, |arc| (self.loads[arc] + amount).min(self.total))?;
        for (&arc, raised) in self.listed.iter().zip(raised) {
            self.extras[arc as usize] = (raised - self.energies[arc as usize]).max(0.0);
        }
        let alone = self.ways.lengths(amount)?;
        let extra = |arc: usize| if self.is_listed[arc] { self.extras[arc] } else { alone.of(arc) };
        let reached = self.ways.spread(self.ways.origin(from), Some(to), |arc| extra(arc) + amount * self.tolls[arc]);
        self.work += reached.work + self.listed.len() + self.ways.node_count() / 8 + alone.work();
        Ok(reached.distances[to].is_finite().then(|| self.ways.trace(&reached, to).1))
    }

    fn carry_cut(&mut self, cut: &Cut, sign: i32) {
        let shipment = &mut self.shipments[cut.shipment];
        let (path, amount) = (std::mem::take(&mut shipment.path), shipment.amount);
        self.carry(&path[cut.places.clone()], f64::from(sign) * amount, sign);
        self.shipments[cut.shipment].path = path;
    }

    fn carry(&mut self, path: &[u32], amount: f64, paths: i32) {
        for &number in path {
            let arc = number as usize;
            self.paths[arc] += paths;
            self.loads[arc] = if self.paths[arc] == 0 { 0.0 } else { (self.loads[arc] + amount).max(0.0) };
            if !std::mem::replace(&mut self.is_listed[arc], true) {
                self.listed.push(number);
            }
        }
    }

    /// Renews the energies of these arcs, and says by how much they rose.
    fn price(&mut self, arcs: &[u32]) -> Result<f64> {
        let energies = self.ways.energies(arcs, |arc| self.loads[arc].min(self.total))?;
        let rise = |(&arc, own): (&u32, f64)| own - std::mem::replace(&mut self.energies[arc as usize], own);
        Ok(arcs.iter().zip(energies).map(rise).sum())
    }

    /// Renews all energies, and gives the whole cost.
    fn reprice(&mut self) -> Result<f64> {
        let mut listed = std::mem::take(&mut self.listed);
        listed.retain(|&arc| {
            (self.is_listed[arc as usize], self.energies[arc as usize]) = (self.paths[arc as usize] > 0, 0.0);
            self.is_listed[arc as usize]
        });
        let tolls: f64 = listed.iter().map(|&arc| self.tolls[arc as usize] * self.loads[arc as usize]).sum();
        let energy = self.price(&listed);
        self.listed = listed;
        Ok(energy? + tolls)
    }
}
