//! Node labels, stored in one buffer and found without allocating.

use std::collections::BTreeMap;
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
    /// Further names of nodes, such as those of a region's members.
    pub aliases: BTreeMap<String, u32>,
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

    /// Also finds an alias, and a label whose accents are composed the other way, as macOS and some editors save them.
    pub fn find_equivalent(&self, label: &str) -> Option<usize> {
        let composed = || self.find(&label.nfc().collect::<String>());
        let aliased = || self.aliases.get(label).map(|&node| node as usize);
        self.find(label).or_else(aliased).or_else(composed).or_else(|| self.find(&label.nfd().collect::<String>()))
    }

    pub fn add_alias(&mut self, alias: &str, node: usize) {
        if self.find(alias).is_none() {
            self.aliases.entry(alias.to_owned()).or_insert(node as u32);
        }
    }

    /// If the labels are written like `1.000000`, the node also answers to `1`.
    pub fn alias_whole_numbers(&mut self) {
        if self.len() > 0 && without_zero_decimals(self.get(0)).is_some() {
            for node in 0..self.len() {
                if let Some(whole) = without_zero_decimals(self.get(node)).map(str::to_owned) {
                    self.add_alias(&whole, node);
                }
            }
        }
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

/// `7` for `7.000`.
pub(crate) fn without_zero_decimals(label: &str) -> Option<&str> {
    let (whole, decimals) = label.split_once('.')?;
    (whole.parse::<i64>().is_ok() && !decimals.is_empty() && decimals.bytes().all(|digit| digit == b'0'))
        .then_some(whole)
}
