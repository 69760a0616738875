//! F and feasibility by code that shares nothing with the library.

use thermopath::Network;

/// A problem as plain numbers. `upper` is 0 on a closed arc.
#[derive(Clone)]
pub struct Statement {
    pub network: Network,
    pub supplies: Vec<f64>,
    pub targets: Vec<usize>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub beta: f64,
}

impl Statement {
    pub fn scale(&self) -> f64 {
        self.lower.iter().fold(self.supplies.iter().map(|supply| supply.max(0.0)).sum(), |most, &lower| lower.max(most))
    }

    fn by_node(&self, flows: &[f64], end: fn((usize, usize)) -> usize) -> Vec<f64> {
        let mut sums = vec![0.0; self.network.node_count()];
        self.network.arcs().zip(flows).for_each(|(ends, flow)| sums[end(ends)] += flow);
        sums
    }

    pub fn energy(&self, flows: &[f64], phi: &dyn Fn(f64) -> f64) -> f64 {
        let priced = flows
            .iter()
            .zip(self.network.resistances())
            .filter(|(flow, resistance)| **flow > 0.0 && **resistance > 0.0);
        priced.map(|(&flow, resistance)| resistance * phi(flow)).sum()
    }

    /// G, and a bound on its rounding.
    pub fn entropy(&self, flows: &[f64]) -> (f64, f64) {
        let visits = self.by_node(flows, |ends| ends.0);
        let used = self.network.arcs().zip(flows).zip(self.network.walk()).filter(|((_, flow), _)| **flow > 1e-300);
        let entropy = used.map(|(((tail, _), flow), walk)| flow * ((flow / visits[tail]).ln() - walk.ln())).sum();
        (entropy, 1e-13 * visits.iter().sum::<f64>())
    }

    pub fn is_conserved(&self, flows: &[f64]) -> bool {
        let (out, into) = (self.by_node(flows, |ends| ends.0), self.by_node(flows, |ends| ends.1));
        let slack = |size: f64| 1e-8 * size.max(self.scale());
        let left: f64 =
            self.supplies.iter().sum::<f64>() - self.targets.iter().map(|&target| into[target]).sum::<f64>();
        left.abs() <= slack(0.0)
            && (0..out.len()).all(|node| match self.targets.contains(&node) {
                true => out[node] == 0.0,
                false => (out[node] - into[node] - self.supplies[node]).abs() <= slack(out[node]),
            })
    }

    pub fn is_within_bounds(&self, flows: &[f64]) -> bool {
        let slack = 1e-8 * self.scale();
        (0..flows.len())
            .all(|arc| flows[arc] >= (self.lower[arc] - slack).max(0.0) && flows[arc] <= self.upper[arc] + slack)
    }

    /// Whether a flow fits under `end` with a little to spare, by augmenting paths on a dense matrix.
    pub fn is_surely_feasible(&self, end: f64) -> bool {
        let nodes = self.network.node_count();
        let (source, sink, mut excess) = (nodes, nodes + 1, self.supplies.clone());
        let mut room = vec![vec![0.0; nodes + 2]; nodes + 2];
        for (arc, (tail, head)) in self.network.arcs().enumerate() {
            let upper = if self.targets.contains(&tail) { 0.0 } else { self.upper[arc].min(end * (1.0 - 1e-8)) };
            if self.lower[arc] > upper {
                return false;
            }
            room[tail][head] += (upper - self.lower[arc]).min(1e3 * self.scale());
            excess[tail] -= self.lower[arc];
            excess[head] += self.lower[arc];
        }
        let mut needed = 0.0;
        for node in 0..nodes {
            (room[source][node], room[node][sink]) = (excess[node].max(0.0), (-excess[node]).max(0.0));
            needed += excess[node].max(0.0);
        }
        // What the targets take goes to the sink through the first of them.
        for &target in &self.targets {
            room[target][self.targets[0]] = 1e3 * self.scale();
        }
        self.targets.first().into_iter().for_each(|&first| room[first][sink] += self.supplies.iter().sum::<f64>());
        loop {
            let (mut before, mut queue) = (vec![None; nodes + 2], std::collections::VecDeque::from([source]));
            while let Some(node) = queue.pop_front() {
                for next in (0..nodes + 2).filter(|&next| room[node][next] > 1e-14 * self.scale() && next != source) {
                    if before[next].is_none() {
                        before[next] = Some(node);
                        queue.push_back(next);
                    }
                }
            }
            let path: Vec<usize> = std::iter::successors(Some(sink), |&node| before[node]).collect();
            let Some(amount) = path.windows(2).map(|step| room[step[1]][step[0]]).reduce(f64::min) else {
                return needed <= 1e-12 * self.scale();
            };
            for step in path.windows(2) {
                room[step[1]][step[0]] -= amount;
                room[step[0]][step[1]] += amount;
            }
            needed -= amount;
        }
    }
}
