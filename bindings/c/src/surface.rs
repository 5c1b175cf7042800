//! The queries.

use std::array::from_fn;
use std::ffi::c_char;

use isowalk::query::{Answer, Coefficient, Search, Surface};
use isowalk::{Formula, Parser};

use crate::boundary::*;

/// The zero set of a formula, with the tree that its queries build. Threads may share it.
pub struct IsowalkSurface(Shape);

enum Shape {
    Plane(Surface<2>),
    Space(Surface<3>),
}

/// Runs the same generic code on a surface of either dimension.
macro_rules! with_surface {
    ($handle:expr, $surface:ident => $body:expr) => {
        match &given($handle)?.0 {
            Shape::Plane($surface) => $body,
            Shape::Space($surface) => $body,
        }
    };
}

/// How far and how finely to search. Where a pointer to one is null, the defaults apply.
#[repr(C)]
pub struct IsowalkSearch {
    /// The radius of the ball that is searched.
    pub within: f64,
    /// The width of bracket at which to stop.
    pub tolerance: f64,
    /// The most boxes to examine for one point.
    pub budget: usize,
}

/// A bracket on a distance or a radius.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct IsowalkAnswer {
    /// The true answer is never below this.
    pub lower: f64,
    /// The distance to `point`, or the radius that it imposes. NaN if there is no point.
    pub upper: f64,
    /// The best point found. In 2D its last coordinate is NaN.
    pub point: [f64; 3],
    /// Whether the search reached its tolerance, or proved that nothing lies within its radius.
    pub converged: bool,
    /// Whether the true answer is proven to be at most `upper`.
    pub proven: bool,
}

/// What is true of a point before its query has run.
const BLANK: IsowalkAnswer =
    IsowalkAnswer { lower: 0.0, upper: f64::NAN, point: [f64::NAN; 3], converged: false, proven: false };

impl<const D: usize> From<Answer<D>> for IsowalkAnswer {
    fn from(answer: Answer<D>) -> Self {
        let point = from_fn(|i| answer.point.and_then(|point| point.get(i).copied()).unwrap_or(f64::NAN));
        Self {
            lower: answer.lower,
            upper: answer.upper.unwrap_or(f64::NAN),
            point,
            converged: answer.converged(),
            proven: answer.proven,
        }
    }
}

/// The default search.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_search_default() -> IsowalkSearch {
    let Search { within, tolerance, budget, .. } = Search::default();
    IsowalkSearch { within, tolerance, budget }
}

unsafe fn parse(formula: *const c_char, dimension: usize) -> Outcome<Formula> {
    // SAFETY: the crate's contract.
    Ok(Parser::default().dimension(dimension).parse(unsafe { text(formula) }?)?)
}

/// A formula with a setting for each of its parameters.
pub(crate) unsafe fn parse_with_settings(
    formula: *const c_char,
    dimension: usize,
    parameters: *const IsowalkSetting,
    parameter_count: usize,
) -> Outcome<Formula> {
    // SAFETY: the crate's contract.
    let values = unsafe { settings(parameters, parameter_count) }?;
    if values.iter().any(|(name, _)| ["x", "y", "z"].contains(name)) {
        return Err(Failure::invalid("a coordinate cannot be set"));
    }
    // SAFETY: the crate's contract.
    Ok(unsafe { parse(formula, dimension) }?.substitute_all(&values)?)
}

/// Makes the surface `formula = 0` in 2 or 3 dimensions, with a setting for each of its parameters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_surface_new(
    formula: *const c_char,
    dimension: usize,
    parameters: *const IsowalkSetting,
    parameter_count: usize,
    surface: *mut *mut IsowalkSurface,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        create(surface, || {
            let formula = parse_with_settings(formula, dimension, parameters, parameter_count)?;
            match dimension {
                2 => Ok(IsowalkSurface(Shape::Plane(Surface::new(&formula)?))),
                3 => Ok(IsowalkSurface(Shape::Space(Surface::new(&formula)?))),
                _ => Err(Failure::invalid("a surface has 2 or 3 dimensions")),
            }
        })
    }
}

/// Frees a surface. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_surface_free(surface: Option<Box<IsowalkSurface>>) {
    drop(surface);
}

/// A query that gives a bracket, with the directions of its rays or the text of its coefficient.
#[derive(Clone, Copy)]
enum Query {
    Closest,
    Silhouette,
    Ray(*const f64),
    Robin(*const c_char),
}

impl Query {
    unsafe fn run(
        self,
        surface: Option<&IsowalkSurface>,
        search: Option<&IsowalkSearch>,
        count: usize,
        points: *const f64,
        answers: *mut IsowalkAnswer,
    ) -> IsowalkStatus {
        let mut chosen = Search::default();
        if let Some(search) = search {
            chosen.within = search.within;
            chosen.tolerance = search.tolerance;
            chosen.budget = search.budget;
        }
        // SAFETY: the crate's contract.
        guarded(|| unsafe {
            let answers = output(answers, count, 1, BLANK)?;
            with_surface!(surface, surface => self.run_on(surface, chosen, array(points.cast(), count, 1)?, answers))
        })
    }

    unsafe fn run_on<const D: usize>(
        self,
        surface: &Surface<D>,
        search: Search,
        points: &[[f64; D]],
        answers: &mut [IsowalkAnswer],
    ) -> Outcome {
        let directions = match self {
            // SAFETY: the crate's contract.
            Self::Ray(directions) => unsafe { array(directions.cast(), points.len(), 1) }?,
            _ => &[],
        };
        let mu = match self {
            // SAFETY: the crate's contract.
            Self::Robin(mu) => Some(Coefficient::new(&unsafe { parse(mu, D) }?)?),
            _ => None,
        };
        let mut searcher = surface.searcher();
        for (index, (&x, answer)) in points.iter().zip(answers).enumerate() {
            let found = match (self, &mu) {
                (_, Some(mu)) => searcher.robin(x, mu, search),
                (Self::Ray(_), _) => searcher.ray(x, directions[index], search),
                (Self::Silhouette, _) => searcher.silhouette(x, search),
                _ => searcher.closest(x, search),
            };
            *answer = found?.into();
        }
        Ok(())
    }
}

/// The closest point of the surface to each of `count` points.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_closest(
    surface: Option<&IsowalkSurface>,
    search: Option<&IsowalkSearch>,
    count: usize,
    points: *const f64,
    answers: *mut IsowalkAnswer,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe { Query::Closest.run(surface, search, count, points, answers) }
}

/// The closest point where the line of sight from each point grazes the surface.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_silhouette(
    surface: Option<&IsowalkSurface>,
    search: Option<&IsowalkSearch>,
    count: usize,
    points: *const f64,
    answers: *mut IsowalkAnswer,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe { Query::Silhouette.run(surface, search, count, points, answers) }
}

/// The first hit of a ray from each point. Each has a direction of its own, of any length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_ray(
    surface: Option<&IsowalkSurface>,
    search: Option<&IsowalkSearch>,
    count: usize,
    points: *const f64,
    directions: *const f64,
    answers: *mut IsowalkAnswer,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe { Query::Ray(directions).run(surface, search, count, points, answers) }
}

/// The largest star around each point in which the reflectance stays within [0, 1], for the formula `mu`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_robin(
    surface: Option<&IsowalkSurface>,
    search: Option<&IsowalkSearch>,
    count: usize,
    points: *const f64,
    mu: *const c_char,
    answers: *mut IsowalkAnswer,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe { Query::Robin(mu).run(surface, search, count, points, answers) }
}

/// Draws `count` points that are uniform by area within a ball, with their normals. `measure` gets two numbers:
/// the area, and its standard error. If the ball holds no surface, the area is zero and the points are NaN.
/// `unfinished_lines`, which must not be null, gets how many of the random lines used up their budget of boxes.
/// Unless that is zero, the area may be too small and the points are not uniform.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_sample(
    surface: Option<&IsowalkSurface>,
    centre: *const f64,
    within: f64,
    seed: u64,
    count: usize,
    points: *mut f64,
    normals: *mut f64,
    measure: *mut f64,
    unfinished_lines: *mut usize,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    reporting(|| unsafe {
        with_surface!(surface, surface => {
            let centre = array(centre.cast(), 1, 1)?[0];
            let samples = on_threads(1, |pool| Ok(pool.install(|| surface.sample(centre, within, count, seed))?))?;
            for (target, found) in [(points, &samples.points), (normals, &samples.normals)] {
                let found = found.as_flattened();
                output(target, count, centre.len(), f64::NAN)?[..found.len()].copy_from_slice(found);
            }
            output(unfinished_lines, 1, 1, samples.unfinished_lines)?;
            output(measure.cast(), 1, 1, [samples.measure, samples.measure_error])?;
            Ok(warned(&samples.warnings()))
        })
    })
}
