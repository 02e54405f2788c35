//! Fingerprints modulo the prime 2^127 - 1.
//!
//! A letter's term is its name, as a polynomial in β, times α to the power of its height. A closer
//! takes the height after it, so the terms of a matching pair are equal.

const PRIME: u128 = (1 << 127) - 1;

#[inline]
fn reduce(number: u128) -> u128 {
    let folded = (number & PRIME) + (number >> 127);
    if folded >= PRIME { folded - PRIME } else { folded }
}

#[inline]
pub(super) fn add(left: u128, right: u128) -> u128 {
    reduce(left + right)
}

#[inline]
pub(super) fn subtract(left: u128, right: u128) -> u128 {
    add(left, PRIME - right)
}

#[inline]
fn multiply(left: u128, right: u128) -> u128 {
    let halves = |number: u128| (number >> 64, number & u128::from(u64::MAX));
    let (left_high, left_low) = halves(left);
    let (right_high, right_low) = halves(right);
    let middle = left_high * right_low + left_low * right_high;
    let (low, carry) = (left_low * right_low).overflowing_add(middle << 64);
    // 2^128 is 2 in this field.
    add(reduce(low), reduce((left_high * right_high + (middle >> 64) + u128::from(carry)) << 1))
}

fn inverse(number: u128) -> u128 {
    (0..127).rev().fold(1, |power, bit| {
        let square = multiply(power, power);
        if (PRIME - 2) >> bit & 1 == 1 { multiply(square, number) } else { square }
    })
}

pub(super) struct Hasher {
    alpha: u128,
    alpha_inverse: u128,
    beta: u128,
    /// α to the power of the height, plus one.
    power: u128,
}

impl Hasher {
    pub(super) fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let alpha = random.u128(1..PRIME);
        let beta = random.u128(1..PRIME);
        Self { alpha, alpha_inverse: inverse(alpha), beta, power: alpha }
    }

    #[inline]
    fn term(&self, name: &[u8]) -> u128 {
        let limb = |bytes: &[u8]| bytes.iter().fold(1, |limb, &byte| limb << 8 | u128::from(byte));
        let polynomial = name.chunks(15).map(limb).reduce(|sum, limb| add(multiply(sum, self.beta), limb));
        multiply(polynomial.unwrap_or(1), self.power)
    }

    #[inline]
    pub(super) fn open(&mut self, name: &[u8]) -> u128 {
        let term = self.term(name);
        self.power = multiply(self.power, self.alpha);
        term
    }

    #[inline]
    pub(super) fn close(&mut self, name: &[u8]) -> u128 {
        self.power = multiply(self.power, self.alpha_inverse);
        self.term(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_bigint::BigUint;

    #[test]
    fn multiplication_equals_that_of_big_integers() {
        let mut random = fastrand::Rng::with_seed(3);
        for (left, right) in
            (0..2000).map(|_| (random.u128(..PRIME), random.u128(..PRIME))).chain([(PRIME - 1, PRIME - 1)])
        {
            assert_eq!(BigUint::from(multiply(left, right)), BigUint::from(left) * right % PRIME);
        }
    }
}
