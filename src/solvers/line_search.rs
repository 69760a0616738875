//! The two ways in which solvers choose the length of a step.

/// Shortening a step until it is acceptable.
#[derive(Clone, Copy)]
pub(crate) struct Backtracking {
    pub factor: f64,
    pub attempts: usize,
}

impl Backtracking {
    /// The first length from `longest` down that `attempt` accepts, and what it found there.
    pub fn search<T, E>(
        self,
        longest: f64,
        mut attempt: impl FnMut(f64) -> Result<Option<T>, E>,
    ) -> Result<Option<(f64, T)>, E> {
        for length in std::iter::successors(Some(longest), |length| Some(self.factor * length)).take(self.attempts) {
            if let Some(found) = attempt(length)? {
                return Ok(Some((length, found)));
            }
        }
        Ok(None)
    }
}

/// A function's slope along a line, and Newton's guess at where that is zero, if there is one.
pub(crate) struct Slope {
    pub value: f64,
    pub guess: Option<f64>,
}

/// Where a function stops falling on `(0, longest)`, to within a share `precision`, starting at `first`.
/// It goes by the slope, because near a minimum the function itself changes by less than its rounding.
pub(crate) fn find_minimum<E>(
    first: f64,
    longest: f64,
    precision: f64,
    mut slope: impl FnMut(f64) -> Result<Slope, E>,
) -> Result<f64, E> {
    const MOST_TRIALS: usize = 60;
    /// Until some length is known to fall, each trial is this share of the last.
    const RETREAT: f64 = 0.25;
    let (mut length, mut falling, mut rising) = (first, 0.0, longest);
    for _ in 0..MOST_TRIALS {
        let Slope { value, guess } = slope(length)?;
        *if value <= 0.0 { &mut falling } else { &mut rising } = length;
        if let Some(guess) = guess.filter(|guess| (guess - length).abs() <= precision * length) {
            return Ok(guess.clamp(falling, rising));
        }
        if falling > (1.0 - precision) * rising {
            break;
        }
        let bisected = if falling > 0.0 { falling.midpoint(rising) } else { RETREAT * rising };
        length = guess.filter(|&guess| falling < guess && guess < rising).unwrap_or(bisected);
    }
    Ok(falling)
}
