//! Connected components, as a number for each node and their count.

const UNSET: usize = usize::MAX;

/// Tarjan's algorithm without recursion. Arcs lead from higher numbers to lower ones.
pub(crate) fn strong_components<I: Iterator<Item = usize>>(
    nodes: usize,
    next: impl Fn(usize) -> I,
) -> (Vec<usize>, usize) {
    let mut component = vec![UNSET; nodes];
    let mut low = vec![UNSET; nodes];
    let (mut open, mut path) = (Vec::new(), Vec::new());
    let mut count = 0;
    for root in 0..nodes {
        let mut entering = (low[root] == UNSET).then_some(root);
        while entering.is_some() || !path.is_empty() {
            if let Some(node) = entering.take() {
                low[node] = open.len();
                path.push((node, open.len(), next(node)));
                open.push(node);
            }
            let Some((node, depth, successors)) = path.last_mut() else { break };
            let (node, depth) = (*node, *depth);
            match successors.next() {
                Some(other) if low[other] == UNSET => entering = Some(other),
                Some(other) if component[other] == UNSET => low[node] = low[node].min(low[other]),
                Some(_) => {}
                None => {
                    path.pop();
                    if low[node] == depth {
                        open.drain(depth..).for_each(|member| component[member] = count);
                        count += 1;
                    } else if let Some(&(parent, ..)) = path.last() {
                        low[parent] = low[parent].min(low[node]);
                    }
                }
            }
        }
    }
    (component, count)
}

/// Components when `links` are followed either way, numbered by their first node.
pub(crate) fn weak_components(nodes: usize, links: impl Iterator<Item = (usize, usize)>) -> (Vec<usize>, usize) {
    let mut parent: Vec<usize> = (0..nodes).collect();
    for (a, b) in links {
        let (a, b) = (root(&mut parent, a), root(&mut parent, b));
        parent[a.max(b)] = a.min(b);
    }
    // A parent always precedes its child, so it already holds its component's number.
    let mut count = 0;
    for node in 0..nodes {
        if parent[node] == node {
            parent[node] = count;
            count += 1;
        } else {
            parent[node] = parent[parent[node]];
        }
    }
    (parent, count)
}

/// The node that stands for a set of a union-find forest.
fn root(parent: &mut [usize], mut node: usize) -> usize {
    while parent[node] != node {
        parent[node] = parent[parent[node]];
        node = parent[node];
    }
    node
}

/// Kruskal's forest of least `weight`: each edge with its end away from the root, children before their parents.
pub(crate) fn spanning_forest(
    nodes: usize,
    edges: &[(usize, usize)],
    weight: impl Fn(usize) -> f64,
) -> Vec<(u32, u32)> {
    // Whole numbers sort several times faster. These keep a weight's order to six digits, and then the edge's.
    let key = |edge: usize| {
        let bits = weight(edge).to_bits();
        (if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }) >> 32 << 32 | edge as u64
    };
    let mut order: Vec<u64> = (0..edges.len()).map(key).collect();
    order.sort_unstable();
    // A leaf's only edge is the exclusive or of all that it had.
    let (mut parent, mut ties): (Vec<usize>, _) = ((0..nodes).collect(), vec![(0u32, 0u32); nodes]);
    for edge in order.into_iter().map(|key| key as u32) {
        let (a, b) = edges[edge as usize];
        let (first, second) = (root(&mut parent, a), root(&mut parent, b));
        if first != second {
            parent[first.max(second)] = first.min(second);
            [a, b].into_iter().for_each(|end| ties[end] = (ties[end].0 + 1, ties[end].1 ^ edge));
        }
    }
    let mut forest = Vec::with_capacity(nodes);
    for mut leaf in 0..nodes {
        while let (1, edge) = ties[leaf] {
            let next = edges[edge as usize].0 + edges[edge as usize].1 - leaf;
            (ties[leaf], ties[next]) = ((0, 0), (ties[next].0 - 1, ties[next].1 ^ edge));
            forest.push((edge, leaf as u32));
            leaf = next;
        }
    }
    forest
}
