//! Everything that an answer may have to say about how far it can be trusted.

use std::fmt;

/// What a warning or a comparison is about.
#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    /// Some of the points that were asked for.
    Points {
        /// How many there are.
        count: usize,
        /// The coordinates of the first.
        first: Vec<f64>,
    },
    /// The scene's result with this name.
    Result(String),
}

impl Subject {
    /// `None` if there are no points.
    pub(crate) fn of_points<'a>(points: impl IntoIterator<Item = &'a [f64]>) -> Option<Self> {
        let mut points = points.into_iter();
        let first = points.next()?.to_vec();
        Some(Self::Points { count: 1 + points.count(), first })
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Points { count: 1, first } => write!(f, "the point {}", shown(first)),
            Self::Points { count, first } => write!(f, "{count} points, such as {}", shown(first)),
            Self::Result(name) => write!(f, "`{name}`"),
        }
    }
}

/// Why a solve stopped short of its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Shortfall {
    /// With no target, the work of the splines is bounded.
    #[error("the splines had done all the work that is allowed with no target; give one to go on")]
    Work,
    /// The count of walks was reached first.
    #[error("the walks were used up")]
    Walks,
    /// The splines reached the limit on memory.
    #[error("a finer grid would pass the limit on memory")]
    Memory,
    /// The cells that matter, or the errors, are as small as floats allow.
    #[error("finer grids gained no more")]
    Precision,
    /// A deadline or a cancellation stopped it, so running it again may do better.
    #[error("the run was stopped")]
    Interrupted,
}

/// What the user should know of an answer. As text, it is a sentence that says what happened and what to do.
#[derive(Clone, Debug, PartialEq, thiserror::Error, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it and its fields")]
pub enum Warning {
    // How a shape or a scene was understood.
    #[error("{0}")]
    ShaderChoice(String),
    #[error(
        "solids that meet face to face, as near {}, are taken as one solid. To keep a wall between them, add a \
         boundary that is the distance to that wall, such as `abs(x)`, with side = \"outside\"",
        shown(.near)
    )]
    JoinedSolids { near: Vec<f64> },
    #[error(
        "no part of the solid was found outside the box {}, but intervals cannot prove that there is none. Give a box \
         that holds all of it",
        shown_box(.sides)
    )]
    UnprovenExtent { sides: Vec<[f64; 2]> },
    #[error("a part of the domain at {} is beyond the `bounds`, and is left out", shown(.point))]
    BeyondBounds { point: Vec<f64> },
    #[error(
        "the `where` of `{name}` holds on no surface as it is written, so its `<` and `>` are read as `<=` and `>=`"
    )]
    RelaxedWhere { name: String },
    #[error("`{name}` covers no surface of the domain, and so has no effect")]
    UnusedBoundary { name: String },
    #[error(
        "the bounds on {data} are too loose to find a narrow peak, so walks may miss one. Write squares as \
         `(x - a)^2`, and do not multiply them out"
    )]
    LooseData { data: &'static str },

    // Values that are missing.
    #[error(
        "at {0}, there is no value: that part of the domain is insulated, and cut off from all absorption"
    )]
    CutOff(Subject),
    #[error(
        "at {0}, there is no value: the splines' grid has missed that sliver of the domain. Walks may solve it"
    )]
    MissedSliver(Subject),
    #[error("there is no value for {0}: there is no finished walk, or too few")]
    NoFinishedWalk(Subject),
    #[error("stopped before the splines' first grid was solved, so there are no values")]
    NoGrid,
    #[error("{count} of the values have no derivative by `{parameter}`: {cause}")]
    NoDerivative { count: usize, parameter: String, cause: &'static str },
    #[error("{0} leaves out a part of the domain that is insulated, and cut off from all absorption")]
    SkipsCutOff(Subject),

    // Values that are less exact than was asked for.
    #[error("stopped short of the target error of {:e} for {subject}: {cause}", *.target as f32)]
    AboveTarget { subject: Subject, target: f64, cause: Shortfall },
    #[error("{0} has grown with every finer grid, so it may have no finite value")]
    MayDiverge(Subject),
    #[error("stopped after {walks} walks in all")]
    UnfinishedWalks { walks: u64 },
    #[error("these shards are missing: {}", listed(.0))]
    MissingShards(Vec<u32>),

    // Values that may be biased.
    #[error(
        "at {0}, some steps had no proven radius, beside a wall whose formula has too many kinks or no useful bounds. \
         A feature there that is smaller than such a step may be missed. A smaller wall step shrinks those steps, and shows if they \
         matter"
    )]
    UnprovenSteps(Subject),
    #[error(
        "at {0}, the weights of many steps were clamped, which biases the value. A smaller wall step lessens that"
    )]
    ClampedWeights(Subject),
    #[error("{lost} of {walks} walks {cause}; they are counted in `lost`, and not in the values")]
    LostWalks { lost: u64, walks: u64, cause: &'static str },
    #[error("the two methods disagree, by {deviation:.1} times their joint error")]
    Disagreement { deviation: f64 },
    #[error("the check is incomplete, for want of a value by both methods")]
    IncompleteCheck,

    // Measures, meshes and samples.
    #[error("the relative error was not reached; the errors say what was")]
    InexactMeasures,
    #[error(
        "the mesh stopped short of its tolerance of {tolerance:.1e}, so features of up to {deviation:.1e} may be \
         unresolved"
    )]
    CoarseMesh { tolerance: f64, deviation: f64 },
    #[error("the mesh lacks about {:.1}% of the surface, in features that are too thin or too many", 100.0 * .share)]
    MissedSurface { share: f64 },
    #[error(
        "the budget ran out on {lines} of the random lines, so the measure may be too small and the points are not \
         uniform; raise the budget, or search within a smaller radius"
    )]
    UnfinishedLines { lines: usize },
    #[error("the time limit has passed, so a part of the picture is rough")]
    RoughPicture,

    // Searches.
    #[error("the time limit has passed; what was found holds, but is less than was asked for")]
    InterruptedQuery,
    #[error("no point meets the constraints where the formulas are defined")]
    Infeasible,
    #[error("the point could not be proven to be feasible; the lower bound holds")]
    UnprovenPoint,
    #[error("the budget ran out; the bounds hold, but are wider than the tolerance")]
    BudgetSpent,
    #[error("floats cannot bring the bounds within the tolerance; they hold as they are")]
    ToleranceTooFine,
    #[error("the search stopped before it was complete, so there may be other roots")]
    IncompleteRoots,
}

impl Warning {
    /// The variant's name in snake case, such as `above_target`, by which other languages tell warnings apart.
    pub fn kind(&self) -> &'static str {
        self.into()
    }

    /// Whether it only explains something, and casts no doubt on the answer.
    pub fn is_note(&self) -> bool {
        matches!(self, Self::ShaderChoice(_) | Self::JoinedSolids { .. } | Self::Infeasible)
    }

    /// The line that the command prints, which begins with `warning: ` or `note: `.
    pub fn line(&self) -> String {
        format!("{}: {self}", if self.is_note() { "note" } else { "warning" })
    }
}

/// A point, for messages.
pub(crate) fn shown(point: &[f64]) -> String {
    let size = point.iter().fold(0.0_f64, |size, x| size.max(x.abs()));
    let rounded = |x: f64| if x.abs() < 1e-9 * size { 0.0 } else { x as f32 };
    let text =
        |x: f32| if x == 0.0 || (1e-4..1e9).contains(&x.abs()) { x.to_string() } else { format!("{x:e}") };
    let coordinates: Vec<_> = point.iter().map(|&x| text(rounded(x))).collect();
    format!("({})", coordinates.join(", "))
}

/// A box, as the command's `--box` takes it.
fn shown_box(sides: &[[f64; 2]]) -> String {
    sides.iter().map(|&[lo, hi]| format!("{}:{}", lo as f32, hi as f32)).collect::<Vec<_>>().join(",")
}

fn listed(numbers: &[u32]) -> String {
    numbers.iter().map(u32::to_string).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_warning_names_its_subject_and_its_kind() {
    let subject = Subject::of_points([&[0.5, 1e-20][..], &[1.0, 2.0]]).unwrap();
    let warning = Warning::AboveTarget { subject, target: 1e-3, cause: Shortfall::Walks };
    assert_eq!(
        warning.line(),
        "warning: stopped short of the target error of 1e-3 for 2 points, such as (0.5, 0): the walks were used up"
    );
    assert_eq!(warning.kind(), "above_target");
    assert!(Warning::Infeasible.line().starts_with("note: "));
}
