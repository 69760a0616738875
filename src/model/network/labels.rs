//! Node labels, stored in one buffer and found without allocating.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use unicode_normalization::UnicodeNormalization;

/// Labels that are plain numbers below this are found by index, not by hashing.
const SMALL_NUMBERS: usize = 1 << 22;
const ABSENT: u32 = u32::MAX;

#[derive(Clone, Debug, Default)]
pub(super) struct Labels {
    text: String,
    ends: Vec<usize>,
    by_number: Vec<u32>,
    by_hash: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Labels {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, node: usize) -> &str {
        slice(&self.text, &self.ends, node)
    }

    #[inline]
    pub fn find(&self, label: &str) -> Option<usize> {
        let node = match small_number(label) {
            Some(number) => self.by_number.get(number).filter(|&&node| node != ABSENT),
            None => self.by_hash.find(self.hasher.hash_one(label), |&node| self.get(node as usize) == label),
        };
        node.map(|&node| node as usize)
    }

    /// Also finds a label whose accents are composed the other way, as macOS and some editors save them.
    pub fn find_equivalent(&self, label: &str) -> Option<usize> {
        let composed = || self.find(&label.nfc().collect::<String>());
        self.find(label).or_else(composed).or_else(|| self.find(&label.nfd().collect::<String>()))
    }

    #[inline]
    pub fn find_or_add(&mut self, label: &str) -> usize {
        self.find(label).unwrap_or_else(|| self.add(label))
    }

    fn add(&mut self, label: &str) -> usize {
        let node = self.len();
        self.text.push_str(label);
        self.ends.push(self.text.len());
        if let Some(number) = small_number(label) {
            self.by_number.resize(self.by_number.len().max(number + 1), ABSENT);
            self.by_number[number] = node as u32;
        } else {
            let rehash = |&node: &u32| self.hasher.hash_one(slice(&self.text, &self.ends, node as usize));
            self.by_hash.insert_unique(self.hasher.hash_one(label), node as u32, rehash);
        }
        node
    }

    pub fn nearest(&self, label: &str) -> Option<String> {
        let clipped = |text: &str| text.chars().take(64).flat_map(char::to_lowercase).collect::<String>();
        let wanted = clipped(label);
        let nearest = (0..self.len()).min_by_key(|&node| strsim::osa_distance(&wanted, &clipped(self.get(node))));
        nearest.map(|node| self.get(node).to_owned())
    }
}

fn slice<'a>(text: &'a str, ends: &[usize], node: usize) -> &'a str {
    &text[node.checked_sub(1).map_or(0, |before| ends[before])..ends[node]]
}

/// The number that `label` spells in its only plain way, so that "07" and "7" stay apart.
#[inline]
fn small_number(label: &str) -> Option<usize> {
    let digits = label.as_bytes();
    if digits.is_empty() || digits.len() > 7 || (digits[0] == b'0' && digits.len() > 1) {
        return None;
    }
    let number = digits
        .iter()
        .try_fold(0, |number, digit| digit.is_ascii_digit().then(|| number * 10 + usize::from(digit - b'0')))?;
    (number < SMALL_NUMBERS).then_some(number)
}
