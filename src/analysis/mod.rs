//! Questions that take many solves: cross-checks, sweeps, p-resistances, centralities, distances,
//! gradients and estimates.

mod all_pairs;
mod calibrate;
mod centrality;
mod compare;
mod distance;
mod estimate;
mod fit;
mod gradient;
mod info;
mod part;
mod paths;
mod progress;
mod resistance;
mod score;
mod shard;
mod sweep;

pub use crate::model::paths::Paths;
pub use crate::model::site_distances::SiteDistances;
pub use all_pairs::AllPairs;
pub use calibrate::{fit_energy, fit_steps};
pub use centrality::{Centralities, Centrality, Measure, Proximity, StandardErrors};
pub use compare::{Comparison, Verdict, compare};
pub use distance::{Distance, DistanceKind, Distances};
pub use estimate::{Estimate, Estimates, Estimator, Fitted, Noise};
pub use fit::{Fit, Limit, fit_paths};
pub use gradient::{Gradient, Jacobian, Outcome};
pub use info::{Overview, overview};
pub use part::{Merged, Part};
pub use progress::Progress;
pub(crate) use resistance::root as resistance_root;
pub use resistance::{PResistance, Resistance, ResistanceBounds, ResistanceTable};
pub use score::{Score, score_flow};
pub use shard::Shard;
pub use sweep::{Sweep, SweepPoint};
