//! Makes the values that come from outside a shader into parameters of its formula.

use std::rc::Rc;

use super::machine::Machine;
use super::value::{Base, Numeric, Value};
use crate::base::{Error, Result};
use crate::ir::{Id, Op};
use crate::lang::AXES;
use crate::lang::uniform::{Kind, Preset, Uniform};
use crate::lang::value::Components;

/// What Shadertoy declares for every shader, with its base and its number of components.
const SHADERTOY: [(&str, Base, usize); 8] = [
    ("iTime", Base::Float, 1),
    ("iGlobalTime", Base::Float, 1),
    ("iTimeDelta", Base::Float, 1),
    ("iFrameRate", Base::Float, 1),
    ("iFrame", Base::Int, 1),
    ("iResolution", Base::Float, 3),
    ("iMouse", Base::Float, 4),
    ("iDate", Base::Float, 4),
];

impl Machine<'_> {
    /// `None` unless Shadertoy declares the name.
    pub(super) fn shadertoy_input(&mut self, name: &str) -> Result<Option<Value>> {
        let Some(&(_, base, size)) = SHADERTOY.iter().find(|(known, ..)| *known == name) else {
            return Ok(None);
        };
        let zero = self.graph().literal(0.0);
        let value = self.parameter(name, &Numeric::vector(base, vec![zero; size]).into(), false)?;
        if base == Base::Int {
            // Shaders rely on the sign of the frame's number, in `min(iFrame, 0)`.
            return Ok(Some(Value::scalar(base, self.graph().unary(Op::Abs, value.single()?.1))));
        }
        Ok(Some(value))
    }

    /// A value of the type that `like` has, with a parameter for each number in it. A parameter's name ends in the
    /// field, the component or the index that leads to it. If `has_defaults`, `like` holds those.
    pub(super) fn parameter(&mut self, name: &str, like: &Value, has_defaults: bool) -> Result<Value> {
        let mut parts = Vec::new();
        for (index, part) in like.parts().iter().enumerate() {
            let own = match like {
                Value::Structure(names, _) => format!("{name}_{}", names.fields[index]),
                _ => format!("{name}_{index}"),
            };
            parts.push(self.parameter(&own, part, has_defaults)?);
        }
        let like = match like {
            Value::Array(_) => return Ok(Value::Array(Rc::new(parts))),
            Value::Structure(names, _) => return Ok(Value::Structure(names.clone(), Rc::new(parts))),
            _ => like.numeric()?,
        };
        let mut cells = Components::new();
        for (index, &cell) in like.cells.iter().enumerate() {
            let own = match (like.cells.len(), like.columns) {
                (1, _) => name.to_owned(),
                (_, 1) => format!("{name}_{}", &"xyzw"[index..=index]),
                _ => format!("{name}_{index}"),
            };
            let default = self.constant(cell).filter(|value| has_defaults && value.is_finite());
            cells.push(self.scalar_parameter(&own, like.base, default)?);
        }
        // A `bool` comes as a whole number.
        Ok(self
            .cast(&Numeric { base: like.base.max(Base::Int), columns: like.columns, cells }, like.base)
            .into())
    }

    fn scalar_parameter(&mut self, name: &str, base: Base, default: Option<f64>) -> Result<Id> {
        if AXES.contains(&name) {
            return Err(Error::invalid(format!(
                "a parameter cannot be named `{name}`, which is a coordinate"
            )));
        }
        let kind = match base {
            Base::Bool | Base::Int => Kind::Int,
            Base::Uint => Kind::Uint,
            Base::Float => Kind::Float,
        };
        let fixed = self.fixed.get(name).copied();
        let preset = fixed.map(Preset::Fixed).or(default.map(Preset::Default)).unwrap_or_default();
        let uniform = Uniform { kind, preset };
        let input = self.scope.declare_uniform(name, uniform);
        if let Some(value) = fixed {
            uniform.check(name, value)?;
            return Ok(self.graph().literal(value));
        }
        let cell = self.adopt(input);
        Ok(if base.is_whole() {
            self.on_integers(base, [cell], |integers, [a]| integers.of_parameter(a))
        } else {
            cell
        })
    }
}
