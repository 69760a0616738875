//! Items sorted into numbered groups.

/// The items `0..count` listed by group, in their original order within each.
#[derive(Clone, Debug)]
pub(crate) struct Grouping {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Grouping {
    pub fn new(groups: usize, count: usize, group_of: impl Fn(usize) -> usize) -> Self {
        let mut starts = vec![0u32; groups + 2];
        (0..count).for_each(|item| starts[group_of(item) + 2] += 1);
        (2..groups + 2).for_each(|group| starts[group] += starts[group - 1]);
        let mut items = vec![0; count];
        for item in 0..count {
            let next = &mut starts[group_of(item) + 1];
            items[*next as usize] = item as u32;
            *next += 1;
        }
        starts.pop();
        Self { starts, items }
    }

    #[inline]
    pub fn of(&self, group: usize) -> &[u32] {
        &self.items[self.starts[group] as usize..self.starts[group + 1] as usize]
    }

    /// Where each group starts, and the items.
    pub fn into_parts(self) -> (Vec<u32>, Vec<u32>) {
        (self.starts, self.items)
    }
}
