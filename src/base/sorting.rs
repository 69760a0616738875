//! Sorting many doubles: by radix on their leading bits, and by comparison where those are equal.

const DIGIT_BITS: u32 = 12;
const DIGITS: usize = 1 << DIGIT_BITS;
/// Fewer values do not repay the counting.
const LEAST_FOR_RADIX: usize = 2_000;

pub(crate) fn sort_doubles(values: &mut [f64]) {
    // Integers compare faster than doubles. This map keeps the order.
    let key = |value: f64| value.to_bits() ^ ((value.to_bits() as i64 >> 63) as u64 | 1 << 63);
    if values.len() < LEAST_FOR_RADIX {
        return values.sort_unstable_by_key(|&value| key(value));
    }
    let leading = |value: f64| (key(value) >> (64 - 2 * DIGIT_BITS)) as usize;
    let (mut low, mut high, mut spare) = (vec![0; DIGITS], vec![0; DIGITS], vec![0.0; values.len()]);
    for &value in &*values {
        low[leading(value) % DIGITS] += 1;
        high[leading(value) / DIGITS] += 1;
    }
    distribute(values, &mut spare, low, |value| leading(value) % DIGITS);
    distribute(&spare, values, high, |value| leading(value) / DIGITS);
    for run in values.chunk_by_mut(|&one, &other| leading(one) == leading(other)).filter(|run| run.len() > 1) {
        run.sort_unstable_by_key(|&value| key(value));
    }
}

fn distribute(from: &[f64], to: &mut [f64], mut counts: Vec<u32>, digit: impl Fn(f64) -> usize) {
    counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    for &value in from {
        let place = &mut counts[digit(value)];
        to[*place as usize] = value;
        *place += 1;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_matches_the_standard_library() {
        let value = |index: i32| f64::from(index * 7919 % 1009 - 500) * 0.5f64.powi(index % 60) + f64::from(index % 2);
        let mut values: Vec<f64> = (0..9_000).map(value).collect();
        let mut expected = values.clone();
        expected.sort_by(f64::total_cmp);
        super::sort_doubles(&mut values);
        assert_eq!(values, expected);
    }
}
