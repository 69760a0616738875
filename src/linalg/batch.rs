//! Many Laplacians, or many chains, on one small graph, each in its own lane.
//!
//! Eliminating node k adds `c_ik c_jk / Σ c_k•` to the conductance between each two of its later neighbours. Where
//! each product goes is listed once, so a factorisation is one loop without index work or subtraction.

use super::{Lanes, Tree};

/// The list of products must stay near the cache.
const MOST_PRODUCTS: usize = 1 << 21;

pub(crate) struct BatchPattern {
    position: Vec<u32>,
    /// Each step's later neighbours are `rows[starts[step]..starts[step + 1]]`.
    starts: Vec<usize>,
    rows: Vec<u32>,
    /// The entry of each edge, and of each product in turn.
    of_edges: Vec<u32>,
    of_products: Vec<u32>,
}

/// The last node of each component is at potential zero.
pub(crate) struct Batch<'a, const N: usize> {
    pattern: &'a BatchPattern,
    /// Each entry over its pivot.
    shares: Vec<Lanes<N>>,
    inverse_pivots: Vec<Lanes<N>>,
}

impl BatchPattern {
    /// `None` if the factor is too large. No edge may be a loop.
    pub fn new(tree: &Tree, edges: impl Iterator<Item = (usize, usize)> + Clone) -> Option<Self> {
        let position = tree.position.clone();
        let steps = |(a, b): (usize, usize)| (position[a].min(position[b]) as usize, position[a].max(position[b]));
        let (mut later, mut products) = (vec![Vec::new(); position.len()], 0);
        edges.clone().map(steps).for_each(|(first, second)| later[first].push(second));
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for step in 0..later.len() {
            let mut own = std::mem::take(&mut later[step]);
            own.sort_unstable();
            own.dedup();
            products += own.len() * own.len() / 2;
            (products <= MOST_PRODUCTS).then_some(())?;
            own.split_first().into_iter().for_each(|(&parent, rest)| later[parent as usize].extend(rest));
            rows.extend(own);
            starts.push(rows.len());
        }
        let entry = |(step, row): (usize, u32)| {
            (starts[step] + rows[starts[step]..starts[step + 1]].partition_point(|&other| other < row)) as u32
        };
        let mut of_products = Vec::with_capacity(products);
        for own in starts.windows(2).map(|range| &rows[range[0]..range[1]]) {
            (0..own.len()).for_each(|first| {
                of_products.extend(own[first + 1..].iter().map(|&row| entry((own[first] as usize, row))))
            });
        }
        let of_edges = edges.map(steps).map(entry).collect();
        Some(Self { position, starts, rows, of_edges, of_products })
    }

    /// Where a node's value is in the vectors that [`Batch::solve`] takes.
    #[inline(always)]
    pub fn place(&self, node: usize) -> usize {
        self.position[node] as usize
    }
}

impl<'a, const N: usize> Batch<'a, N> {
    pub fn new(pattern: &'a BatchPattern) -> Self {
        Self {
            pattern,
            shares: vec![Lanes::ZERO; pattern.rows.len()],
            inverse_pivots: vec![Lanes::ZERO; pattern.position.len()],
        }
    }

    #[inline(always)]
    pub fn factor(&mut self, conductances: &[Lanes<N>]) {
        let (pattern, mut places) = (self.pattern, self.pattern.of_products.as_slice());
        self.shares.fill(Lanes::ZERO);
        for (&entry, &conductance) in pattern.of_edges.iter().zip(conductances) {
            self.shares[entry as usize] += conductance;
        }
        for (range, inverse) in
            pattern.starts.windows(2).zip(&mut self.inverse_pivots).filter(|step| step.0[0] < step.0[1])
        {
            let (own, later) = self.shares[range[0]..].split_at_mut(range[1] - range[0]);
            let mut pivot = Lanes::ZERO;
            for &conductance in &*own {
                pivot += conductance;
            }
            *inverse = pivot.map(f64::recip);
            for first in 0..own.len() {
                let (share, now);
                (share, (now, places)) = (own[first] * *inverse, places.split_at(own.len() - first - 1));
                for (&place, &conductance) in now.iter().zip(&own[first + 1..]) {
                    later[place as usize - range[1]] += share * conductance;
                }
                own[first] = share;
            }
        }
    }

    /// Turns currents into the nodes, which sum to zero in each component, into potentials.
    #[inline(always)]
    pub fn solve(&self, values: &mut [Lanes<N>]) {
        let BatchPattern { starts, rows, .. } = self.pattern;
        for step in 0..values.len() {
            let (value, own) = (values[step], starts[step]..starts[step + 1]);
            for (&row, &share) in rows[own.clone()].iter().zip(&self.shares[own]) {
                values[row as usize] += share * value;
            }
        }
        for step in (0..values.len()).rev() {
            let (mut value, own) = (values[step] * self.inverse_pivots[step], starts[step]..starts[step + 1]);
            for (&row, &share) in rows[own.clone()].iter().zip(&self.shares[own]) {
                value += share * values[row as usize];
            }
            values[step] = value;
        }
    }
}

/// `D − W` with rows that sum to their leaks. Each entry holds the weight towards the later node, and the one back.
pub(crate) struct BatchChain<'a, const N: usize> {
    pattern: &'a BatchPattern,
    entries: Vec<[Lanes<N>; 2]>,
    /// Each place's leak and right side; after [`Self::solve`], the right side is the solution.
    pub rows: Vec<[Lanes<N>; 2]>,
}

impl<'a, const N: usize> BatchChain<'a, N> {
    pub fn new(pattern: &'a BatchPattern) -> Self {
        let zeros = |count: usize| vec![[Lanes::ZERO; 2]; count];
        Self { pattern, entries: zeros(pattern.rows.len()), rows: zeros(pattern.position.len()) }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.entries.fill([Lanes::ZERO; 2]);
    }

    /// Adds to the weight of the pattern's `edge`, in the direction between these places.
    #[inline(always)]
    pub fn add(&mut self, edge: usize, (from, to): (usize, usize), weight: Lanes<N>) {
        self.entries[self.pattern.of_edges[edge] as usize][usize::from(from > to)] += weight;
    }

    /// Eliminates in the matrix and the right side at once, then substitutes back.
    #[inline(always)]
    pub fn solve(&mut self) {
        let (BatchPattern { starts, rows, .. }, mut places) = (self.pattern, self.pattern.of_products.as_slice());
        for (step, range) in starts.windows(2).enumerate() {
            let (own, later) = self.entries[range[0]..].split_at_mut(range[1] - range[0]);
            let [leak, side] = self.rows[step];
            let mut pivot = leak;
            for entry in &*own {
                pivot += entry[0];
            }
            let inverse = pivot.map(f64::recip);
            let (leak, side) = (leak * inverse, side * inverse);
            self.rows[step][1] = side;
            for entry in &mut *own {
                entry[0] = entry[0] * inverse;
            }
            for (first, &row) in rows[range[0]..range[1]].iter().enumerate() {
                let ([out, back], now);
                ([out, back], (now, places)) = (own[first], places.split_at(own.len() - first - 1));
                self.rows[row as usize][0] += back * leak;
                self.rows[row as usize][1] += back * side;
                for (&place, other) in now.iter().zip(&own[first + 1..]) {
                    let entry = &mut later[place as usize - range[1]];
                    entry[0] += back * other[0];
                    entry[1] += other[1] * out;
                }
            }
        }
        for (step, range) in starts.windows(2).enumerate().rev() {
            let mut value = self.rows[step][1];
            for (&row, entry) in rows[range[0]..range[1]].iter().zip(&self.entries[range[0]..range[1]]) {
                value += entry[0] * self.rows[row as usize][1];
            }
            self.rows[step][1] = value;
        }
    }
}
