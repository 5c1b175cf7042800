//! Finds which of a shader's functions is its shape, from their headers and from which calls which.
//!
//! Below the shape lie its helpers. Above it lies the code that draws it: the functions that find a normal or march along
//! a ray, and all that call those.

use rustc_hash::FxHashSet;

use super::tokens::Token;
use super::tree::Header;
use super::unit::{Function, Unit};
use crate::base::{Error, Result};

/// The names that shaders give their shapes, in lower case and without underscores.
const USUAL_NAMES: [&str; 12] = [
    "map",
    "sdf",
    "scene",
    "scenesdf",
    "sdscene",
    "mapscene",
    "scenedist",
    "getdist",
    "getdistance",
    "de",
    "domodel",
    "maptheworld",
];

/// Parts of the names of the functions that follow a ray, and of their parameters.
const WORDS_OF_RAYS: [&str; 8] =
    ["march", "trace", "cast", "raydir", "intersect", "shadow", "occlusion", "render"];

/// A function that takes a point first, and returns numbers.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub index: usize,
    pub header: &'a Header,
    /// How many coordinates its point has.
    pub size: usize,
}

/// The shape, with a note if there were others to choose from.
pub(super) struct Choice<'a> {
    pub shape: Candidate<'a>,
    pub note: Option<String>,
}

fn size_of_point(type_name: &str) -> Option<usize> {
    ["vec2", "vec3"].iter().position(|name| *name == type_name).map(|index| index + 2)
}

impl<'a> Candidate<'a> {
    fn of(index: usize, function: &'a Function) -> Option<Self> {
        let header = function.header.as_ref().ok()?;
        let point =
            header.parameters.first().filter(|first| first.of.sizes.is_empty() && !first.is("out"))?;
        let result = &*header.result.of.name;
        let gives_numbers = !["void", "bool"].contains(&result) && !result.starts_with("bvec");
        gives_numbers.then_some(Self { index, header, size: size_of_point(&point.of.name)? })
    }

    fn name(&self) -> &'a str {
        &self.header.result.name
    }

    fn returns(&self, type_name: &str) -> bool {
        &*self.header.result.of.name == type_name
    }

    fn takes_only_the_point(&self) -> bool {
        self.header.parameters[1..].iter().all(|parameter| parameter.is("out"))
    }

    /// Whether its result is more likely a normal, a colour, a moved point or a rotation than a distance.
    fn returns_no_distance(&self) -> bool {
        ["vec3", "mat2", "mat3", "mat4"].iter().any(|name| self.returns(name))
    }

    fn has_usual_name(&self) -> bool {
        USUAL_NAMES.contains(&&*self.name().replace('_', "").to_ascii_lowercase())
    }

    fn signature(&self) -> String {
        let types: Vec<&str> = self.header.parameters.iter().map(|parameter| &*parameter.of.name).collect();
        format!("`{}({})`", self.name(), types.join(", "))
    }
}

/// Whether a function takes a second `vec3` beside its point, as a function of a ray does.
fn takes_a_direction(header: &Header) -> bool {
    let inputs = header.parameters.iter().filter(|parameter| !parameter.is("out"));
    inputs.filter(|parameter| &*parameter.of.name == "vec3").count() >= 2
}

/// Some functions, by their indices.
type Functions = FxHashSet<usize>;

/// Which functions call which. A call counts for every overload of its name.
struct Calls {
    callees: Vec<Vec<usize>>,
    callers: Vec<Vec<usize>>,
}

impl Calls {
    fn of(unit: &Unit) -> Self {
        let mut calls = Self { callees: Vec::new(), callers: vec![Vec::new(); unit.functions.len()] };
        for (caller, function) in unit.functions.iter().enumerate() {
            let names: FxHashSet<&str> = function
                .tokens
                .windows(2)
                .filter(|pair| pair[1].is("("))
                .map(|pair| &*pair[0].text)
                .collect();
            let overloads = names.into_iter().filter_map(|name| unit.overloads.get(name)).flatten().copied();
            let callees: Vec<usize> = overloads
                .filter(|&callee| callee != caller && unit.functions[callee].first_visible <= caller)
                .collect();
            for &callee in &callees {
                calls.callers[callee].push(caller);
            }
            calls.callees.push(callees);
        }
        calls
    }

    /// The functions that some others call, directly or not.
    fn below(&self, functions: impl IntoIterator<Item = usize>) -> Functions {
        reached(&self.callees, functions)
    }

    /// Some functions, and all that call them, directly or not.
    fn with_callers(&self, functions: &Functions) -> Functions {
        &reached(&self.callers, functions.iter().copied()) | functions
    }
}

fn reached(edges: &[Vec<usize>], starts: impl IntoIterator<Item = usize>) -> Functions {
    let mut found = Functions::default();
    let mut pending: Vec<usize> = starts.into_iter().collect();
    while let Some(next) = pending.pop() {
        pending.extend(edges[next].iter().filter(|&&other| found.insert(other)));
    }
    found
}

fn mentions_of(function: &Function, word: &str) -> usize {
    function.tokens.iter().filter(|token| token.is(word)).count()
}

fn has_loop(function: &Function) -> bool {
    mentions_of(function, "for") + mentions_of(function, "while") > 0
}

/// Whether a function makes a unit vector of several samples of `distance`.
fn finds_a_normal(function: &Function, distance: &Function) -> bool {
    let returns_vector = function.header.as_ref().is_ok_and(|header| &*header.result.of.name == "vec3");
    let has_samples = mentions_of(function, &distance.name.text) > 1 || has_loop(function);
    returns_vector && has_samples && mentions_of(function, "normalize") > 0
}

/// Whether a function has a loop along a ray. Only names tell that from a row of shapes, with a point and a spacing.
fn marches(function: &Function, _: &Function) -> bool {
    let Ok(header) = &function.header else { return false };
    let names = header.parameters.iter().chain([&header.result]).map(|own| own.name.to_ascii_lowercase());
    let speaks_of_rays = names.into_iter().any(|name| {
        ["ro", "rd"].contains(&&*name)
            || name.ends_with("ao")
            || WORDS_OF_RAYS.iter().any(|word| name.contains(word))
    });
    let is_main = function.name.is("main") || function.name.is("mainImage");
    (is_main || (takes_a_direction(header) && speaks_of_rays)) && has_loop(function)
}

fn indices<'a>(candidates: &[Candidate<'a>], is_wanted: impl Fn(&Candidate<'a>) -> bool) -> Functions {
    candidates.iter().filter(|candidate| is_wanted(candidate)).map(|candidate| candidate.index).collect()
}

/// Keeps the candidates that pass a test, unless none does.
fn prefer<'a>(candidates: &mut Vec<Candidate<'a>>, is_better: impl Fn(&Candidate<'a>) -> bool) {
    if candidates.iter().any(&is_better) {
        candidates.retain(is_better);
    }
}

/// Drops the candidates that draw the shape, and returns those that the drawing code takes for distances.
fn drop_drawing_code(unit: &Unit, calls: &Calls, candidates: &mut Vec<Candidate>) -> Functions {
    let named = indices(candidates, Candidate::has_usual_name);
    let within_shapes = &calls.below(named.iter().copied()) | &named;
    let distances = indices(candidates, |own| {
        own.has_usual_name() || !(own.returns_no_distance() || takes_a_direction(own.header))
    });
    let mut drawing = Functions::default();
    // A function counts as sampled if both kinds of drawing code call it, or else if either does.
    let [for_normals, for_rays] = [finds_a_normal, marches].map(|samples| {
        let mut sampled = Functions::default();
        for (index, function) in
            unit.functions.iter().enumerate().filter(|(index, _)| !within_shapes.contains(index))
        {
            for &callee in &calls.callees[index] {
                if distances.contains(&callee) && samples(function, &unit.functions[callee]) {
                    drawing.insert(index);
                    sampled.insert(callee);
                }
            }
        }
        sampled
    });
    let drawing = calls.with_callers(&drawing);
    prefer(candidates, |own| !drawing.contains(&own.index));
    let for_both = &for_normals & &for_rays;
    let sampled = if for_both.is_empty() { &for_normals | &for_rays } else { for_both };
    // What else the drawing code uses gives colours and shadows.
    let used = calls.below(drawing.iter().copied());
    prefer(candidates, |own| {
        !used.contains(&own.index) || sampled.contains(&own.index) || own.has_usual_name()
    });
    sampled
}

/// Keeps the candidates that are most likely to be the shape.
fn narrow(unit: &Unit, candidates: &mut Vec<Candidate>) {
    let calls = Calls::of(unit);
    let named = indices(candidates, Candidate::has_usual_name);
    let map = candidates.iter().rfind(|own| own.name() == "map").copied();
    let above_named = calls.with_callers(&named);
    let sampled = drop_drawing_code(unit, &calls, candidates);
    prefer(candidates, |own| {
        let draws =
            own.returns_no_distance() || (takes_a_direction(own.header) && above_named.contains(&own.index));
        !draws || own.has_usual_name() || sampled.contains(&own.index)
    });
    let helpers = calls.below(candidates.iter().map(|own| own.index));
    prefer(candidates, |own| !helpers.contains(&own.index));
    let above_map = calls.with_callers(&map.iter().map(|map| map.index).collect());
    for likely in [&above_map, &above_named, &calls.with_callers(&sampled)] {
        prefer(candidates, |own| likely.contains(&own.index));
    }
    prefer(candidates, Candidate::has_usual_name);
    // A function of any other name that calls `map` may as well shade it as reshape it.
    if !candidates.iter().any(|own| own.has_usual_name() || sampled.contains(&own.index)) {
        candidates.extend(map);
    }
}

fn listed(candidates: &[Candidate]) -> String {
    candidates.iter().map(Candidate::signature).collect::<Vec<_>>().join(", ")
}

const HOW_TO_PICK: &str = "pick one with `FILE.glsl:NAME`, or with the line `#pragma shape(NAME)`";

/// The shape of a shader, for points of some dimension. The user may have `named` it.
pub(super) fn choose<'a>(unit: &'a Unit, named: Option<&Token>, dimension: usize) -> Result<Choice<'a>> {
    let all: Vec<Candidate> = unit
        .functions
        .iter()
        .enumerate()
        .filter_map(|(index, function)| Candidate::of(index, function))
        .collect();
    let wanted = named.map_or("map", |name| &name.text);
    if !all.iter().any(|own| own.name() == wanted) {
        let mut overloads = unit.overloads.get(wanted).into_iter().flatten();
        if let Some(error) = overloads.find_map(|&index| unit.functions[index].header.as_ref().err()) {
            return Err(error.clone());
        }
    }
    let mut candidates = all.clone();
    match named {
        Some(name) => candidates.retain(|own| name.is(own.name())),
        None => narrow(unit, &mut candidates),
    }
    let is_in_doubt_with_map = named.is_none()
        && candidates.iter().any(|own| own.name() == "map")
        && candidates.iter().any(|own| !own.has_usual_name());
    if !is_in_doubt_with_map {
        prefer(&mut candidates, |own| own.size == dimension);
        prefer(&mut candidates, Candidate::takes_only_the_point);
        prefer(&mut candidates, |own| own.returns("float"));
    }
    match candidates[..] {
        [shape] => {
            let note = format!("the shape is the function {}; for another, {HOW_TO_PICK}", shape.signature());
            Ok(Choice { shape, note: (named.is_none() && all.len() > 1).then_some(note) })
        }
        [] if all.is_empty() => Err(Error::invalid("this GLSL has no function of a point")
            .with_help("add `float map(vec3 p) { ... }`, which is negative inside the shape")),
        [] => Err(Error::invalid(format!("this GLSL has no function of a point named `{wanted}`"))
            .with_help(format!("it has {}", listed(&all)))),
        _ => Err(Error::invalid(format!("any of these functions may be the shape: {}", listed(&candidates)))
            .with_help(HOW_TO_PICK)),
    }
}
