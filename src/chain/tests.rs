//! The quick methods against the one in wide numbers.

use approx::assert_relative_eq;

use super::*;
use crate::generators::grid;

#[test]
fn every_method_gives_the_same_chain() {
    let network = grid(12, 150).unwrap();
    let part = Subnetwork::whole(&network);
    let costs: Vec<f64> = (0..part.arcs.len()).map(|arc| 0.5 + (arc * 7919 % 101) as f64 / 70.0).collect();
    let reaches = vec![true; network.node_count()];
    let is_exit: Vec<bool> = (0..reaches.len()).map(|node| node == 0).collect();
    for beta in [1e-9, 0.1, 5.0, 300.0] {
        let killing = Killing {
            part: &part,
            pattern: part.pattern().unwrap(),
            exits: &[Exit::free(0)],
            is_exit: &is_exit,
            reaches: &reaches,
            costs: &costs,
            beta,
        };
        let exact = killing.wide().unwrap();
        let rough: Vec<f64> = exact.log_survival.iter().map(|log| 1.001 * log).collect();
        let (plain, rescaled) = (killing.plain().ok(), killing.rescaled(&rough));
        assert_eq!((plain.is_some(), rescaled.is_some()), (beta < 1.0, beta > 1e-3));
        let chosen = Chain::new(&part, &[0], &costs, beta).unwrap();
        for transitions in
            plain.iter().chain(&rescaled).map(|survival| &survival.transitions).chain([&chosen.transitions])
        {
            assert_relative_eq!(transitions.as_slice(), exact.transitions.as_slice(), epsilon = 1e-11);
        }
        let potentials: Vec<f64> = exact.log_survival.iter().map(|log| log / beta).collect();
        assert_relative_eq!(chosen.potentials().as_slice(), potentials.as_slice(), max_relative = 1e-12);
    }
}
