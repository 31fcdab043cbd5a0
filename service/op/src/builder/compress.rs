//! Writes the stream that [`lz::expand`](crate::witness::lz::expand) reads.

use crate::witness::lz::{LONG_LITERALS, LONG_MATCH, MIN_MATCH};
use alloc::{vec, vec::Vec};

const MAX_DISTANCE: usize = (1 << 24) - 1;
const BUCKET_BITS: u32 = 15;

/// The stream for bytes that are all at hand.
pub fn compress(data: &[u8]) -> Vec<u8> {
    let mut compressor = Compressor::new();
    compressor.advance(data);
    let end = compressor.mark(data.len());
    compressor.finish(data, end)
}

/// Compresses bytes that arrive in pieces, and knows its size after each.
pub(super) struct Compressor {
    /// Short matches pay only if they are near, and long ones are worth seeking far back.
    tables: [Table; 2],
    stream: Vec<u8>,
    /// Where the literals start that no sequence has taken yet.
    anchor: usize,
    /// Up to where matches were sought, and up to where the tables are filled.
    sought: usize,
    indexed: usize,
    distance: usize,
}

#[derive(Clone, Copy, Default)]
struct Match {
    length: usize,
    distance: usize,
    /// The bytes that it saves.
    gain: isize,
}

impl Compressor {
    pub(super) fn new() -> Self {
        let tables = [Table::new(4, BUCKET_BITS), Table::new(8, BUCKET_BITS + 2)];
        Self { tables, stream: Vec::new(), anchor: 0, sought: 0, indexed: 0, distance: 0 }
    }

    /// Takes `data`, of which earlier calls gave a prefix.
    pub(super) fn advance(&mut self, data: &[u8]) {
        let end = data.len().saturating_sub(8);
        let mut at = self.sought;
        while at < end {
            let mut best = self.find(data, at);
            if best.gain <= 0 {
                at += 1;
                continue;
            }
            while at + 1 < end
                && let next = self.find(data, at + 1)
                && next.gain > best.gain
            {
                (at, best) = (at + 1, next);
            }
            while at > self.anchor && at > best.distance && data[at - 1] == data[at - 1 - best.distance] {
                (at, best.length) = (at - 1, best.length + 1);
            }
            let width = self.width(best.distance);
            sequence(&mut self.stream, &data[self.anchor..at], width, best);
            at += best.length;
            (self.anchor, self.distance) = (at, best.distance);
        }
        self.sought = at;
    }

    /// The point to which [`finish`](Self::finish) can go back, after `size` bytes were given.
    pub(super) fn mark(&self, size: usize) -> Mark {
        Mark { stream: self.stream.len(), anchor: self.anchor, size }
    }

    pub(super) fn finish(mut self, data: &[u8], mark: Mark) -> Vec<u8> {
        self.stream.truncate(mark.stream);
        if mark.anchor < mark.size {
            sequence(
                &mut self.stream,
                &data[mark.anchor..mark.size],
                0,
                Match { length: MIN_MATCH, ..Match::default() },
            );
        }
        self.stream
    }

    fn find(&mut self, data: &[u8], at: usize) -> Match {
        for position in self.indexed..at {
            let word = word(data, position);
            self.tables.iter_mut().for_each(|table| table.insert(word, position));
        }
        self.indexed = at;

        let mut best = Match::default();
        let here = word(data, at);
        let mut consider = |distance: usize| {
            if (1..=MAX_DISTANCE.min(at)).contains(&distance) {
                let length = common(data, at - distance, at);
                let gain = length as isize - 1 - self.width(distance) as isize;
                if length >= MIN_MATCH && gain > best.gain {
                    best = Match { length, distance, gain };
                }
            }
        };
        consider(self.distance);
        for table in &self.tables {
            table.buckets[table.index(here)].iter().for_each(|&position| consider(at - position as usize));
        }
        best
    }

    /// The bytes that name a distance.
    fn width(&self, distance: usize) -> usize {
        if distance == self.distance { 0 } else { distance.ilog2() as usize / 8 + 1 }
    }
}

/// A state of the compressor.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    stream: usize,
    anchor: usize,
    /// The bytes given.
    pub(super) size: usize,
}

impl Mark {
    /// The size of the stream if it ends here, to within a few bytes.
    pub(super) fn compressed(self) -> usize {
        let literals = self.size - self.anchor;
        self.stream + literals + literals / 255 + 2
    }
}

/// The latest positions of strings of one length, by their hash.
struct Table {
    buckets: Vec<[u32; 4]>,
    length: u32,
    bits: u32,
}

impl Table {
    fn new(length: u32, bits: u32) -> Self {
        Self { buckets: vec![[0; 4]; 1 << bits], length, bits }
    }

    fn index(&self, word: u64) -> usize {
        ((word << (64 - 8 * self.length)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - self.bits)) as usize
    }

    fn insert(&mut self, word: u64, position: usize) {
        let index = self.index(word);
        let [a, b, c, _] = self.buckets[index];
        self.buckets[index] = [position as u32, a, b, c];
    }
}

fn word(data: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*data[at..].first_chunk().expect("no match is sought in the last word"))
}

/// How many bytes from `earlier` equal those from `at`.
fn common(data: &[u8], earlier: usize, at: usize) -> usize {
    let mut length = 0;
    while at + length + 8 <= data.len() {
        match word(data, earlier + length) ^ word(data, at + length) {
            0 => length += 8,
            difference => return length + difference.trailing_zeros() as usize / 8,
        }
    }
    length
}

fn sequence(stream: &mut Vec<u8>, literals: &[u8], width: usize, found: Match) {
    let length = found.length - MIN_MATCH;
    stream.push((width << 6 | literals.len().min(LONG_LITERALS) << 4 | length.min(LONG_MATCH)) as u8);
    count(stream, literals.len(), LONG_LITERALS);
    stream.extend_from_slice(literals);
    stream.extend_from_slice(&found.distance.to_le_bytes()[..width]);
    count(stream, length, LONG_MATCH);
}

/// Writes what of `value` does not fit the token.
fn count(stream: &mut Vec<u8>, value: usize, maximum: usize) {
    if let Some(rest) = value.checked_sub(maximum) {
        stream.resize(stream.len() + rest / 255, u8::MAX);
        stream.push((rest % 255) as u8);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::witness::lz::expand;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    /// Noise, runs and repeats at every distance.
    fn sample(rng: &mut ChaCha8Rng, size: usize) -> Vec<u8> {
        let mut data = Vec::new();
        while data.len() < size {
            let longest = 1 << rng.random_range(1..11);
            let length = rng.random_range(0..longest);
            if data.is_empty() || rng.random_bool(0.4) {
                data.extend((0..length).map(|_| rng.random::<u8>()));
            } else {
                let farthest = data.len().min(1 << rng.random_range(0..20));
                let distance = rng.random_range(1..=farthest);
                (0..length).for_each(|_| data.push(data[data.len() - distance]));
            }
        }
        data.truncate(size);
        data
    }

    #[test]
    fn a_stream_cut_at_any_mark_expands_to_that_prefix() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for size in (0..40).chain([300, 5_000, 70_000, 300_000]) {
            let data = sample(&mut rng, size);
            let cut = rng.random_range(0..=size);
            for last in [cut, size] {
                let mut compressor = Compressor::new();
                let marks = [cut, size].map(|end| {
                    compressor.advance(&data[..end]);
                    compressor.mark(end)
                });
                let mark = marks[usize::from(last != cut)];
                let stream = compressor.finish(&data, mark);
                assert!(stream.len().abs_diff(mark.compressed()) <= 3);
                assert_eq!(expand(&stream, last).as_deref(), Some(&data[..last]));
                assert_eq!(expand(&stream, last + 1), None);
            }
        }
    }

    /// The format, read without tricks.
    fn expand_plainly(mut stream: &[u8], size: usize) -> Option<Vec<u8>> {
        fn count(stream: &mut &[u8], mut value: usize, maximum: usize) -> Option<usize> {
            let mut more = value == maximum;
            while more {
                let byte = *stream.split_off_first()?;
                (value, more) = (value + usize::from(byte), byte == 255);
            }
            Some(value)
        }
        let (mut out, mut distance) = (Vec::new(), 0);
        while let Some(token) = stream.split_off_first().map(|&token| usize::from(token)) {
            let literals = count(&mut stream, token >> 4 & 3, LONG_LITERALS)?;
            out.extend(stream.split_off(..literals)?);
            if stream.is_empty() && out.len() == size {
                break;
            }
            if token >> 6 != 0 {
                distance = stream.split_off(..token >> 6)?.iter().rfold(0, |sum, &byte| sum << 8 | usize::from(byte));
            }
            for _ in 0..count(&mut stream, token & 15, LONG_MATCH)? + MIN_MATCH {
                out.push(*out.get(out.len().checked_sub(distance)?)?);
            }
        }
        (out.len() == size).then_some(out)
    }

    #[test]
    fn damaged_streams_are_read_as_the_format_says() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        let data = sample(&mut rng, 2_000);
        let mut compressor = Compressor::new();
        compressor.advance(&data);
        let mark = compressor.mark(data.len());
        let stream = compressor.finish(&data, mark);
        let mut accepted = 0;
        for round in 0..20_000 {
            let (mut damaged, mut size) = (stream.clone(), data.len());
            if round % 2 == 0 {
                damaged[rng.random_range(0..stream.len())] = rng.random();
            } else {
                damaged = (0..rng.random_range(0..8)).map(|_| rng.random::<u8>() & rng.random::<u8>()).collect();
                size = rng.random_range(0..12);
            }
            let expanded = expand(&damaged, size);
            accepted += usize::from(expanded.is_some());
            assert_eq!(expanded, expand_plainly(&damaged, size), "{damaged:02x?}");
        }
        assert!((100..19_000).contains(&accepted));
    }
}
