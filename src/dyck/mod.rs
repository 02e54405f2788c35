//! Do brackets balance? An exact stack, and four randomised algorithms in less space.
//!
//! The randomised ones never reject a balanced word. docs/algorithms.md gives their space and error.

mod bidirectional;
mod blocks;
mod bloom;
mod field;
mod stack;

use crate::base::error::{Error, Result, shown};
use crate::io::Budget;

/// How balance is checked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// A stack that spills to disk. It is exact, and names both tags of a mismatch.
    #[default]
    Stack,
    /// Fingerprints of blocks, in one pass.
    OnePass,
    /// Fingerprints of merging blocks, forwards and then backwards.
    TwoPass,
    /// Fingerprints of blocks and of groups of blocks, in one pass.
    ThreeStack,
    /// A counting Bloom filter of names at their heights.
    Bloom,
}

/// The block size √(n log n) for the `n` letters so far, since their total is not known.
pub(crate) fn block_size(letters: u64) -> usize {
    (letters * u64::from(letters.max(2).ilog2())).isqrt().max(4) as usize
}

/// Why a word is not balanced.
#[derive(Debug, PartialEq)]
pub(crate) enum Fault {
    ExtraCloser,
    /// With the innermost opener's name and line, if they are known.
    Unclosed(Option<(Vec<u8>, u64)>),
    Mismatch(Option<(Vec<u8>, u64)>),
}

/// An algorithm proper. It never sees a closer at height 0.
trait Matcher {
    fn open(&mut self, name: &[u8], line: u64) -> Result<()>;
    fn close(&mut self, name: &[u8]) -> Result<Option<Fault>>;

    /// The innermost open name and its line, if it is kept.
    fn innermost(&mut self) -> Result<Option<(Vec<u8>, u64)>> {
        Ok(None)
    }

    /// Whether any further pass agrees.
    fn confirm(&mut self) -> Result<bool> {
        Ok(true)
    }
}

/// Checks one word, letter by letter.
pub(crate) struct Balance {
    matcher: Box<dyn Matcher>,
    height: u64,
}

impl Balance {
    /// `block` forces the size of blocks and groups, which otherwise grows with the word.
    pub(crate) fn new(algorithm: Algorithm, seed: u64, block: Option<usize>, budget: &Budget) -> Self {
        let hasher = || field::Hasher::new(seed);
        let matcher: Box<dyn Matcher> = match algorithm {
            Algorithm::Stack => Box::new(stack::Stack::new(budget.sequential())),
            Algorithm::OnePass => Box::new(blocks::Blocks::new(hasher(), block, false, budget)),
            Algorithm::ThreeStack => Box::new(blocks::Blocks::new(hasher(), block, true, budget)),
            Algorithm::TwoPass => Box::new(bidirectional::Bidirectional::new(hasher(), budget)),
            Algorithm::Bloom => Box::new(bloom::Bloom::new(hasher(), budget)),
        };
        Self { matcher, height: 0 }
    }

    #[inline]
    pub(crate) fn open(&mut self, name: &[u8], line: u64) -> Result<()> {
        self.height += 1;
        self.matcher.open(name, line)
    }

    #[inline]
    pub(crate) fn close(&mut self, name: &[u8]) -> Result<Option<Fault>> {
        let Some(height) = self.height.checked_sub(1) else { return Ok(Some(Fault::ExtraCloser)) };
        self.height = height;
        self.matcher.close(name)
    }

    pub(crate) fn finish(&mut self) -> Result<Option<Fault>> {
        if self.height > 0 {
            return Ok(Some(Fault::Unclosed(self.matcher.innermost()?)));
        }
        Ok((!self.matcher.confirm()?).then_some(Fault::Mismatch(None)))
    }

    /// `close`, with a fault as one of XML.
    #[inline]
    pub(crate) fn close_tag(&mut self, name: &[u8]) -> Result<()> {
        match self.close(name)? {
            Some(fault) => Err(fault.of_tags(name)),
            None => Ok(()),
        }
    }

    /// `finish`, with a fault as one of XML.
    pub(crate) fn finish_tags(&mut self) -> Result<()> {
        match self.finish()? {
            Some(fault) => Err(fault.of_tags(&[])),
            None => Ok(()),
        }
    }

    pub(crate) fn height(&self) -> u64 {
        self.height
    }
}

impl Fault {
    /// `closer` is the letter at which it was found, and `spell` writes an opener or a closer.
    pub(crate) fn describe(&self, closer: &[u8], spell: impl Fn(&[u8], bool) -> String) -> String {
        let of_line = |line| if line == 0 { String::new() } else { format!(" of line {line}") };
        match self {
            Self::ExtraCloser => format!("{} closes nothing", spell(closer, false)),
            Self::Mismatch(Some((name, line))) => {
                format!("{} does not match {}{}", spell(closer, false), spell(name, true), of_line(*line))
            }
            Self::Mismatch(None) => "a pair that does not match lies at or before this point".into(),
            Self::Unclosed(Some((name, line))) => {
                format!("the input ends before {}{} is closed", spell(name, true), of_line(*line))
            }
            Self::Unclosed(None) => "the input ends before all that was opened is closed".into(),
        }
    }

    /// The fault as one of XML.
    pub(crate) fn of_tags(&self, closer: &[u8]) -> Error {
        let spell = |name: &[u8], opens| format!("<{}{}>", if opens { "" } else { "/" }, shown(name));
        Error::malformed(self.describe(closer, spell))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Cost {
        passes: u64,
        streams: u64,
        cells: u64,
    }

    const RANDOMISED: [Algorithm; 4] =
        [Algorithm::OnePass, Algorithm::TwoPass, Algorithm::ThreeStack, Algorithm::Bloom];

    fn run(word: &[u8], algorithm: Algorithm, seed: u64, block: Option<usize>) -> (bool, Cost) {
        let budget = Budget::of(1 << 20);
        let mut balance = Balance::new(algorithm, seed, block, &budget.metered());
        let is_sound = word.iter().all(|&letter| match letter {
            b'(' | b'[' => balance.open(&[letter], 0).is_ok(),
            _ => balance.close(if letter == b')' { b"(" } else { b"[" }).unwrap().is_none(),
        });
        let is_sound = is_sound && balance.finish().unwrap().is_none();
        drop(balance);
        let figure = |wanted| budget.report.statistics().iter().find(|(name, _)| *name == wanted).unwrap().1;
        (is_sound, Cost { passes: figure("passes"), streams: figure("auxiliary-streams"), cells: figure("peak-cells") })
    }

    fn is_balanced(word: &[u8]) -> bool {
        let mut stack = Vec::new();
        let step = |&letter: &u8| match letter {
            b'(' | b'[' => (stack.push(letter), true).1,
            _ => stack.pop() == Some(if letter == b')' { b'(' } else { b'[' }),
        };
        word.iter().all(step) && stack.is_empty()
    }

    /// Every word of this length whose height never falls below -1.
    fn each_word(word: &mut Vec<u8>, height: i32, left: i32, check: &mut impl FnMut(&[u8])) {
        if left == 0 || height < 0 {
            return check(word);
        }
        for (letter, change) in
            [(b'(', 1), (b'[', 1), (b')', -1), (b']', -1)].into_iter().filter(|(_, change)| height + change <= left)
        {
            word.push(letter);
            each_word(word, height + change, left - 1, check);
            word.pop();
        }
    }

    #[test]
    fn all_small_words() {
        for length in 0..=10 {
            each_word(&mut Vec::new(), 0, length, &mut |word| {
                for algorithm in [Algorithm::Stack]
                    .into_iter()
                    .chain(RANDOMISED)
                    .filter(|&algorithm| length <= 6 || algorithm != Algorithm::Bloom)
                {
                    assert_eq!(
                        run(word, algorithm, 1, Some(2)).0,
                        is_balanced(word),
                        "{algorithm:?} {}",
                        String::from_utf8_lossy(word)
                    );
                }
            });
        }
    }

    #[test]
    fn the_words_that_break_the_printed_three_stack_algorithm() {
        for seed in 0..50 {
            assert!(run(b"(()(()))", Algorithm::ThreeStack, seed, Some(2)).0);
            assert!(!run(b"((][()))", Algorithm::ThreeStack, seed, Some(2)).0);
        }
    }

    fn random_word(random: &mut fastrand::Rng, pairs: usize) -> Vec<u8> {
        let mut word = Vec::new();
        let mut open = Vec::new();
        let mut left = pairs;
        while left > 0 || !open.is_empty() {
            for _ in 0..random.usize(..40).min(left) {
                let pair = random.choice([b"()", b"[]"]).unwrap();
                left -= 1;
                word.push(pair[0]);
                open.push(pair[1]);
            }
            word.extend(open.drain(open.len().saturating_sub(random.usize(..36))..).rev());
        }
        word
    }

    #[test]
    fn large_words_with_faults_that_could_cancel() {
        for seed in 0..150 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut word = random_word(&mut random, 1500);
            let heights: Vec<_> = word
                .iter()
                .scan(0, |height, letter| Some((*height += if b"([".contains(letter) { 1 } else { -1 }, *height).1))
                .collect();
            let height = heights[random.usize(..word.len())];
            let closers: Vec<_> = (0..word.len())
                .filter(|&at| heights[at] == height && b")]".contains(&word[at]))
                .take(seed as usize % 3)
                .collect();
            for at in closers {
                word[at] ^= b')' ^ b']';
            }
            for algorithm in RANDOMISED {
                assert_eq!(
                    run(&word, algorithm, seed, random.choice([None, Some(3)]).unwrap()).0,
                    is_balanced(&word),
                    "{algorithm:?}, seed {seed}"
                );
            }
        }
    }

    #[test]
    fn space_follows_the_theorems() {
        for pairs in [2_000usize, 20_000, 200_000] {
            let peak = [vec![b'('; pairs], vec![b')'; pairs]].concat();
            let length = 2.0 * pairs as f64;
            for word in [peak, random_word(&mut fastrand::Rng::with_seed(1), pairs)] {
                let [one, two, three] = [Algorithm::OnePass, Algorithm::TwoPass, Algorithm::ThreeStack]
                    .map(|algorithm| run(&word, algorithm, 1, None).1);
                assert!(
                    one.passes == 1 && one.streams == 0 && one.cells as f64 <= 2.0 * (length * length.log2()).sqrt()
                );
                assert!(two.passes == 2 && two.streams == 1 && two.cells as f64 <= 2.0 * length.log2());
                assert!(three.passes == 1 && three.cells as f64 <= 4.0 * length.sqrt());
            }
        }
    }
}
