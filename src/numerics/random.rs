//! Seeded random streams, and random directions.

use std::array::from_fn;

use rand::{RngExt, SeedableRng};

use super::vector::{Point, scaled};

/// The generator behind every random choice. Its bits are the same on every CPU.
pub(crate) type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// The stream that belongs to a list of keys, such as a seed, a point's index and a block's number.
pub(crate) fn stream(keys: [u64; 3]) -> Rng {
    let mut rng = Rng::seed_from_u64(0);
    for key in keys {
        rng = Rng::seed_from_u64(rng.random::<u64>() ^ key);
    }
    rng
}

/// A uniformly random number, strictly between 0 and 1.
#[inline]
pub(crate) fn uniform(rng: &mut Rng) -> f64 {
    (f64::from(rng.random::<u32>()) + 0.5) / 4_294_967_296.0
}

/// A uniformly random point of the unit disk. One draw gives both coordinates, and neither is zero.
#[inline]
fn point_in_disk(rng: &mut Rng) -> Point<2> {
    let coordinate = |bits: i32| (f64::from(bits) + 0.5) / f64::from(1_u32 << 31);
    loop {
        let bits: u64 = rng.random();
        let a = coordinate(bits as i32);
        let b = coordinate((bits >> 32) as i32);
        if a * a + b * b < 1.0 {
            return [a, b];
        }
    }
}

/// A uniformly random unit vector.
#[inline]
pub(crate) fn random_direction<const D: usize>(rng: &mut Rng) -> Point<D> {
    // Marsaglia's method: a point of the unit disk maps to the circle or the sphere with no trigonometry.
    let [a, b] = point_in_disk(rng);
    let square = a * a + b * b;
    let direction = if D == 2 {
        scaled([a * a - b * b, 2.0 * a * b, 0.0], 1.0 / square)
    } else {
        let scale = 2.0 * (1.0 - square).sqrt();
        [a * scale, b * scale, 1.0 - 2.0 * square]
    };
    from_fn(|i| direction[i])
}
