//! The path of problems along which one level τ falls: first the temperature with it, and then the barriers alone.
//!
//! ```text
//! T = max(τ, the last T),    θ = τ/T,    μ ∝ τ,    toll ∝ τ.
//! ```

use crate::chain::Conditions;
use crate::solvers::fixed_point::tuning::LAST_STRIDE_POWER;

/// A hinge's barrier is this share of τ times its flow.
const BARRIER: f64 = 0.03;
/// A toll of this many τ per step outweighs the barriers' subsidies, and keeps a hot walk from going on for ever.
const TOLL: f64 = 0.1;
/// The barriers end where they add this share of the tolerance to F.
const LAST_GAP: f64 = 1e-5;
/// T·G, and the leeway of a bound, end at this share of the tolerance.
const FROZEN: f64 = 1e-2;
/// A flow without energy is frozen at this share of the first T.
const COLDEST: f64 = 1e-20;
/// A forced circulation magnifies rounding by 1/θ, and θ biases it. Above T = 0, θ may end as high as this.
/// A frozen flow keeps θ = 1, since T alone has taken its barrier away.
const FORCED_STOPPING: f64 = 1e-7;

#[derive(Clone, Copy, Debug)]
pub(super) struct Stage {
    /// τ
    pub level: f64,
    pub conditions: Conditions,
    /// μ, and by how much a bound yields, for each unit of a hinge's flow.
    pub barrier: f64,
    pub leeway: f64,
    pub toll: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Path {
    pub first_level: f64,
    /// The T that is asked, and that at which the flow was found to be frozen, if that is more.
    pub temperature: f64,
    pub last_temperature: f64,
    pub least_stopping: f64,
    pub tolerance: f64,
    /// The sums of the hinges' flows and of the exits' m.
    pub hinged: f64,
    pub held: f64,
    /// The most that the logit walk pays for a step.
    pub subsidy: f64,
    pub has_minimum_flows: bool,
}

/// The totals of a flow. Its entropy includes one nat for each unit of flow, so that it is never 0.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    pub energy: f64,
    pub entropy: f64,
    pub steps: f64,
}

impl Path {
    pub fn has_barriers(self) -> bool {
        self.hinged + self.held + self.subsidy > 0.0
    }

    /// The first toll outweighs every subsidy, so that the first walk ends.
    pub fn least_first_level(self) -> f64 {
        self.temperature.max(self.subsidy / TOLL)
    }

    pub fn stage(self, level: f64) -> Stage {
        let temperature = level.max(self.last_temperature);
        Stage {
            level,
            conditions: Conditions { temperature, stopping: (level / temperature).max(self.least_stopping) },
            barrier: BARRIER * level,
            leeway: BARRIER * level / self.first_level,
            toll: if self.has_barriers() { TOLL * level } else { 0.0 },
        }
    }

    pub fn is_last(self, stage: Stage, totals: Totals) -> bool {
        let temperature = self.coldest(stage, totals);
        stage.conditions.temperature == temperature && stage.level <= 2.0 * self.last_level(temperature, totals)
    }

    /// The stage a `stride` further on, or that at which T or τ ends if it is not much further.
    pub fn next(&mut self, stage: Stage, totals: Totals, stride: f64) -> Stage {
        let temperature = self.coldest(stage, totals);
        let is_cooling = temperature < stage.conditions.temperature;
        if !is_cooling {
            self.last_temperature = temperature;
        }
        if !is_cooling && temperature > self.temperature {
            self.least_stopping = stage.conditions.stopping;
        } else if !is_cooling && self.has_minimum_flows {
            let harmless = FROZEN * self.tolerance * (totals.energy / temperature + totals.entropy) / self.held;
            self.least_stopping = harmless.min(FORCED_STOPPING).min(stage.conditions.stopping);
        }
        let end = if is_cooling { temperature } else { self.last_level(temperature, totals) };
        self.stage(if stage.level < stride.powf(LAST_STRIDE_POWER) * end { end } else { stage.level / stride })
    }

    /// The T at which to end, as far as one can tell at this stage.
    fn coldest(self, stage: Stage, totals: Totals) -> f64 {
        let frozen =
            (FROZEN * self.tolerance * totals.energy / (totals.entropy + self.held)).max(COLDEST * self.first_level);
        match stage.conditions.temperature {
            now if now < 2.0 * frozen => now,
            _ if self.last_temperature > self.temperature => self.last_temperature,
            _ => frozen.max(self.temperature),
        }
    }

    fn last_level(self, temperature: f64, totals: Totals) -> f64 {
        if !self.has_barriers() {
            return temperature;
        }
        let gap_per_level = BARRIER * self.hinged + TOLL * totals.steps + self.held;
        let harmless = LAST_GAP * (totals.energy + temperature * totals.entropy) / gap_per_level;
        temperature.min(self.tolerance * harmless.min(FROZEN * self.first_level))
    }
}
