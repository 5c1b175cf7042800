//! The ends of boxes, which must not be rounded inward.

use std::cmp::Ordering;

/// One end of a box's side.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Low,
    High,
}

impl End {
    /// The end that a number in a table of boxes is, by its place.
    pub(super) fn at(index: usize) -> Self {
        if index.is_multiple_of(2) { Self::Low } else { Self::High }
    }

    /// The float at or beyond a whole number. Past 2⁵³ the nearest one may lie inside the box.
    pub(super) fn of_whole(self, exact: i128) -> f64 {
        let nearest = exact as f64;
        match self {
            Self::Low if nearest as i128 > exact => nearest.next_down(),
            Self::High if (nearest as i128) < exact => nearest.next_up(),
            _ => nearest,
        }
    }
}

/// The end of a side that was written as `text` and read as `nearest`. A whole number is rounded outward.
pub(crate) fn outward(text: &str, nearest: f64, end: End) -> f64 {
    /// Floats hold every whole number below this.
    const ALL_WHOLE: f64 = (1_u64 << 53) as f64;
    if nearest.abs() < ALL_WHOLE || nearest.is_infinite() {
        return nearest;
    }
    let digits = text.trim().trim_start_matches(['+', '-', '−', '–']).trim_start_matches('0');
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return nearest;
    }
    // With no decimals, a float prints all its digits.
    let own = format!("{:.0}", nearest.abs());
    let by_size = (own.len(), &*own).cmp(&(digits.len(), digits));
    match (end, if nearest < 0.0 { by_size.reverse() } else { by_size }) {
        (End::Low, Ordering::Greater) => nearest.next_down(),
        (End::High, Ordering::Less) => nearest.next_up(),
        _ => nearest,
    }
}
