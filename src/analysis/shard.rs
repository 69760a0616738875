//! Shares of an all-pairs job.

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Result};

/// One of several equal shares of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub(super) number: usize,
    pub(super) count: usize,
}

impl Shard {
    pub(super) const WHOLE: Self = Self { number: 1, count: 1 };

    /// Share `number` of `count`. Numbers may run from 1 to `count` or from 0 to `count − 1`,
    /// as 0 and `count` are the same share.
    pub fn new(number: usize, count: usize) -> Result<Self> {
        if number > count || !(1..=1_000_000).contains(&count) {
            return Err(Error::invalid(
                "the shard",
                format!("{number}/{count}"),
                "I/N with I at most N, and N from 1 to 1000000",
            ));
        }
        Ok(Self { number: if number == 0 { count } else { number }, count })
    }

    pub(super) fn of<T>(self, items: &[T]) -> &[T] {
        &items[self.among(items.len())]
    }

    /// This shard's places among so many items.
    pub(super) fn among(self, items: usize) -> std::ops::Range<usize> {
        items * (self.number - 1) / self.count..items * self.number / self.count
    }
}

impl std::str::FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers =
            text.split_once('/').and_then(|(number, count)| number.trim().parse().ok().zip(count.trim().parse().ok()));
        let (number, count) =
            numbers.ok_or_else(|| Error::invalid("the shard", format!("\"{text}\""), "I/N, such as 3/8"))?;
        Self::new(number, count)
    }
}
