//! Random numbers that are the same on every platform.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// One of many independent streams of a seed, so that parallel work needs no shared generator.
pub(crate) fn seeded(seed: u64, stream: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream);
    random
}
