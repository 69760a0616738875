//! Sorting many doubles: by radix on their leading bits, and by comparison where those are equal.

const DIGIT_BITS: u32 = 12;
const DIGITS: usize = 1 << DIGIT_BITS;
/// Fewer values do not repay the counting.
const LEAST_FOR_RADIX: usize = 2_000;

pub(crate) fn sort_doubles(values: &mut [f64]) {
    const SIGN: u64 = 1 << 63;
    // Integers compare faster than doubles. This map keeps the order.
    let flips = |is_negative: bool| if is_negative { u64::MAX } else { SIGN };
    let mut keys: Vec<u64> = values.iter().map(|value| value.to_bits() ^ flips(value.is_sign_negative())).collect();
    if keys.len() < LEAST_FOR_RADIX {
        keys.sort_unstable()
    } else {
        sort_by_radix(&mut keys)
    }
    values.iter_mut().zip(keys).for_each(|(value, key)| *value = f64::from_bits(key ^ flips(key < SIGN)));
}

fn sort_by_radix(keys: &mut [u64]) {
    let leading = |key: u64| (key >> (64 - 2 * DIGIT_BITS)) as usize;
    let (mut low, mut high, mut spare) = (vec![0; DIGITS], vec![0; DIGITS], vec![0; keys.len()]);
    for &key in &*keys {
        low[leading(key) % DIGITS] += 1;
        high[leading(key) / DIGITS] += 1;
    }
    distribute(keys, &mut spare, low, |key| leading(key) % DIGITS);
    distribute(&spare, keys, high, |key| leading(key) / DIGITS);
    keys.chunk_by_mut(|&one, &other| leading(one) == leading(other)).for_each(<[u64]>::sort_unstable);
}

fn distribute(from: &[u64], to: &mut [u64], mut counts: Vec<u32>, digit: impl Fn(u64) -> usize) {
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
