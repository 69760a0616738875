//! Finding the separators in a text, 64 bytes at a time and without a branch per byte.

const BLOCK: usize = 64;

/// Visits, in order, the position of each byte that `is_separator` accepts, and then the end of the text.
#[inline(always)]
pub(super) fn for_each<E>(
    text: &[u8],
    is_separator: impl Fn(u8) -> bool,
    mut visit: impl FnMut(usize) -> Result<(), E>,
) -> Result<(), E> {
    /// Multiplying by this gathers the lowest bits of eight bytes in the top one.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    for start in (0..=text.len()).step_by(BLOCK) {
        let (block, mut flags) = (&text[start..text.len().min(start + BLOCK)], [0; BLOCK]);
        flags.get_mut(block.len()).into_iter().for_each(|end| *end = 1);
        flags.iter_mut().zip(block).for_each(|(flag, &byte)| *flag = u8::from(is_separator(byte)));
        let words = flags.as_chunks::<8>().0.iter().rev();
        let mut found = words.fold(0, |bits, &word| bits << 8 | u64::from_le_bytes(word).wrapping_mul(GATHER) >> 56);
        while found != 0 {
            visit(start + found.trailing_zeros() as usize)?;
            found &= found - 1;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_finds_what_a_plain_search_finds() {
        let text: Vec<u8> = (0..1000u32).map(|at| (at * at / 7 % 5) as u8).collect();
        for length in [0, 1, 63, 64, 65, 1000] {
            let mut found = Vec::new();
            let visit = |at| {
                found.push(at);
                Ok::<(), ()>(())
            };
            super::for_each(&text[..length], |byte| byte < 2, visit).unwrap();
            assert_eq!(found, (0..length).filter(|&at| text[at] < 2).chain([length]).collect::<Vec<_>>());
        }
    }
}
