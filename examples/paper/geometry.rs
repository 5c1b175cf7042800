//! The experiments on queries. Each checks an answer against samples of the surface.

use std::f64::consts::{PI, TAU};

use isowalk::query::{Coefficient, Search, Surface};
use isowalk::{Backend, Function, Parser};

use crate::Outcome;

pub(crate) const BLOB_2D: &str =
    "1 - pole(p, vec2(-0.6, 0.1), 0.22) - pole(p, vec2(0.5, 0.5), 0.2) - pole(p, vec2(0.4, -0.5), 0.2)";
pub(crate) const BLOB_3D: &str = "1 - pole(p, vec3(-0.6, 0.1, 0), 0.22) - pole(p, vec3(0.5, 0.5, 0), 0.2) - pole(p, vec3(0.4, -0.5, 0), 0.2)";
pub(crate) const FROM_2D: [f64; 2] = [0.45, 0.2];
pub(crate) const FROM_3D: [f64; 3] = [0.45, 0.45, 0.15];
pub(crate) const MU: &str = "20 + 10*sin(3*x)";

const SAMPLES: usize = 4000;

fn surface<const D: usize>(text: &str) -> Outcome<Surface<D>> {
    Ok(Surface::new(&Parser::default().dimension(D).parse(text)?)?)
}

/// The line from a query's point to a point of the surface.
struct Sight {
    distance: f64,
    /// The cosine between the line and the normal there.
    cosine: f64,
}

/// The line from `x` to `z`, where the surface has this unit `normal`.
fn sight<const D: usize>(x: [f64; D], z: [f64; D], normal: &[f64]) -> Sight {
    let distance = (0..D).map(|i| z[i] - x[i]).fold(0.0, f64::hypot);
    Sight { distance, cosine: (0..D).map(|i| (z[i] - x[i]) * normal[i]).sum::<f64>() / distance }
}

/// The closest silhouette of the 2D blob, and the cosines that show it to be the closest.
pub(crate) struct Silhouette {
    pub radius: f64,
    /// At the answer.
    pub cosine: f64,
    /// The least cosine among samples within the radius.
    pub least_inside: f64,
}

pub(crate) fn silhouette() -> Outcome<Silhouette> {
    let blob = surface(BLOB_2D)?;
    let answer = blob.searcher().silhouette(FROM_2D, Search::default())?;
    let point = answer.point.ok_or("there is no silhouette")?;
    let gradient =
        Function::new(&Parser::default().dimension(2).parse(BLOB_2D)?, 2, Backend::Auto)?.gradient(&point)?;
    let samples = blob.sample(FROM_2D, answer.lower, SAMPLES, 1)?;
    let cosines =
        samples.points.iter().zip(&samples.normals).map(|(&z, normal)| sight(FROM_2D, z, normal).cosine);
    Ok(Silhouette {
        radius: answer.lower,
        cosine: sight(FROM_2D, point, &gradient).cosine / gradient[0].hypot(gradient[1]),
        least_inside: cosines.reduce(f64::min).ok_or("the ball holds no surface")?,
    })
}

/// A ball, and the reflectance `1 − μG/P` at samples of the surface within it.
pub(crate) struct Reflectances {
    pub radius: f64,
    /// In ascending order.
    pub values: Vec<f64>,
}

/// The reflectances within `stretch` times the Robin radius.
pub(crate) fn reflectances<const D: usize>(blob: &str, x: [f64; D], stretch: f64) -> Outcome<Reflectances> {
    let blob = surface(blob)?;
    let mu = MU.parse()?;
    let radius = stretch * blob.searcher().robin(x, &Coefficient::new(&mu)?, Search::default())?.lower;
    let samples = blob.sample(x, radius, SAMPLES, 1)?;
    let mu = Function::new(&mu, D, Backend::Auto)?;
    let mut values = Vec::new();
    for (&z, normal) in samples.points.iter().zip(&samples.normals) {
        let Sight { distance: r, cosine } = sight(x, z, normal);
        let green_over_poisson = r / cosine * if D == 2 { (radius / r).ln() } else { 1.0 - r / radius };
        values.push(1.0 - mu.value(&z)? * green_over_poisson);
    }
    values.sort_by(f64::total_cmp);
    Ok(Reflectances { radius, values })
}

/// For each of some `μ`, how far the Robin radius reaches past the closest point.
pub(crate) fn excess_over_closest() -> Outcome<Vec<[f64; 2]>> {
    let blob = surface(BLOB_2D)?;
    let search = Search::default().tolerance(1e-9);
    let closest = blob.searcher().closest(FROM_2D, search)?.lower;
    let excess = |mu: f64| {
        let coefficient = Coefficient::new(&mu.to_string().parse()?)?;
        Ok([mu, blob.searcher().robin(FROM_2D, &coefficient, search)?.lower - closest])
    };
    [1e1, 1e2, 1e3, 1e4, 1e5].into_iter().map(excess).collect()
}

/// How evenly samples fall on a torus.
pub(crate) struct Uniformity {
    pub chi_square: f64,
    pub bins: usize,
    /// The error of the area, in its own standard errors.
    pub area_score: f64,
}

/// Counts samples of a torus in bins of equal area.
pub(crate) fn uniformity() -> Outcome<Uniformity> {
    const SIDE: usize = 8;
    let count = 20_000;
    let minor = 0.4;
    let samples = surface(&format!("torus(p, 1, {minor})"))?.sample([0.0; 3], 2.0, count, 1)?;
    let mut counts = [[0.0_f64; SIDE]; SIDE];
    for [x, y, z] in samples.points {
        // The area up to an angle t around the tube grows as t + minor·sin t.
        let tube = z.atan2(x.hypot(y) - 1.0);
        let [i, j] = [y.atan2(x), tube + minor * tube.sin()]
            .map(|angle| ((angle + PI) / TAU * SIDE as f64) as usize % SIDE);
        counts[i][j] += 1.0;
    }
    let expected = count as f64 / (SIDE * SIDE) as f64;
    Ok(Uniformity {
        chi_square: counts.as_flattened().iter().map(|count| (count - expected).powi(2) / expected).sum(),
        bins: SIDE * SIDE,
        area_score: (samples.measure - TAU * TAU * minor) / samples.measure_error,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sight_grazes_the_silhouette_and_nothing_nearer() {
        let Silhouette { cosine, least_inside, .. } = silhouette().unwrap();
        assert!(cosine.abs() < 1e-4 && least_inside > 0.0, "{cosine} {least_inside}");
    }

    #[test]
    fn the_robin_radius_is_the_largest_with_reflectances_from_0_to_1() {
        let at = |stretch| {
            [reflectances(BLOB_2D, FROM_2D, stretch), reflectances(BLOB_3D, FROM_3D, stretch)]
                .map(|it| it.unwrap().values)
        };
        for (at, beyond) in at(1.0).into_iter().zip(at(1.05)) {
            assert!((0.0..0.01).contains(&at[0]) && at[SAMPLES - 1] <= 1.0, "{} {}", at[0], at[SAMPLES - 1]);
            assert!(beyond[0] < -0.01, "{}", beyond[0]);
        }
    }

    #[test]
    fn the_robin_radius_falls_to_the_closest_distance_as_one_over_mu() {
        let excess = excess_over_closest().unwrap();
        assert!(excess.is_sorted_by(|a, b| a[1] > b[1]), "{excess:?}");
        assert!(excess[2..].iter().all(|[mu, excess]| (mu * excess - 1.0).abs() < 0.01), "{excess:?}");
    }

    #[test]
    fn samples_are_uniform_by_area() {
        let Uniformity { chi_square, area_score, .. } = uniformity().unwrap();
        // These hold 99.8% of χ² with 63 degrees of freedom.
        assert!((33.9..103.4).contains(&chi_square) && area_score.abs() < 3.3, "{chi_square} {area_score}");
    }
}
