//! The names that mean something else in the language that a text was pasted from.

use super::builtins::{Builtin, round_half_to_even, round_half_up};
use super::names::{MAX_SHOWN, split_library};
use super::scope::{CallFrame, Scope};
use super::syntax::{ExprId, Origins, Subscript};
use super::value::ExprValue;
use crate::base::{Error, Result, clip};
use crate::ir::{Node, Op};

fn is_numpy(library: &str) -> bool {
    library.starts_with(['n', 'N'])
}

/// Refuses a call that the text's own language would read differently, where a formula has nothing to match that.
fn check_call(library: &str, name: &str, count: usize, origins: Origins) -> Result<()> {
    let (readings, help) = match (name, count) {
        ("max" | "min", 2..) if is_numpy(library) => (
            "in NumPy its second argument is an axis, and here it is a value",
            "write `np.maximum(a, b)` or `np.minimum(a, b)`, or leave the axis out",
        ),
        ("maximum" | "minimum" | "fmax" | "fmin" | "logical_and" | "logical_or" | "logical_xor", 3..)
        | ("arctan" | "atan", 2)
            if is_numpy(library) =>
        {
            (
                "in NumPy its last argument takes the result, and here it is a value",
                "leave out `np.`, or that argument",
            )
        }
        ("norm", _) if library == "std::" => {
            ("it is a square in C++, and a length here", "write `dot(v, v)` or `length(v)`")
        }
        ("ArcTan", 2) => ("Mathematica takes x first, and other languages y", "write `atan2(y, x)`"),
        ("length", _) if origins.matlab => {
            ("it counts the items in MATLAB, and is the norm here", "write `len(v)` or `norm(v)`")
        }
        ("normalize", _) if origins.matlab => {
            ("it gives standard scores in MATLAB, and a unit vector here", "write `v/norm(v)`")
        }
        ("square", _) if origins.matlab => {
            ("it is a square wave in MATLAB, and a power here", "write `sign(sin(t))` or `t^2`")
        }
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("ambiguous call of `{library}{name}`: {readings}")).with_help(help))
}

impl Scope {
    /// A constant such as `np.pi`.
    pub(super) fn library_constant(&mut self, name: &str) -> Result<ExprValue> {
        let constant = match &*split_library(name).1.to_lowercase() {
            "e" => self.graph.add_node(Node::E),
            "pi" => self.graph.add_node(Node::Pi),
            "tau" => {
                let pi = self.graph.add_node(Node::Pi);
                self.graph.with_literal(Op::Mul, pi, 2.0)
            }
            _ => {
                return Err(Error::invalid(format!("unknown constant `{}`", clip(name, MAX_SHOWN)))
                    .with_help("a library's constants are `pi`, `tau` and `e`"));
            }
        };
        Ok(constant.into())
    }

    /// `None` unless the call has a meaning of its own in the language that the text came from.
    pub(super) fn call_as_pasted(
        &mut self,
        origins: Origins,
        name: &str,
        arguments: &[ExprValue],
    ) -> Result<Option<ExprValue>> {
        let (library, bare) = split_library(name);
        check_call(library, bare, arguments.len(), origins)?;
        let rounding = match (library, bare) {
            // JavaScript's and Java's.
            ("Math.", "round") => round_half_up,
            ("std::", _) => return Ok(None),
            ("", "round") if origins.python => round_half_to_even,
            (_, "round" | "Round" | "around") if !library.is_empty() => round_half_to_even,
            _ => return Ok(None),
        };
        let arguments: Vec<_> = arguments.iter().map(|value| self.as_operand(value.clone())).collect();
        Builtin::Composite(1, rounding).call(&mut self.graph, name, &arguments).map(Some)
    }

    /// A call such as `Sin[x]`.
    pub(super) fn call_as_mathematica(
        &mut self,
        frame: CallFrame,
        name: &str,
        subscripts: &[Subscript],
        expr: ExprId,
    ) -> Result<ExprValue> {
        let mut arguments = Vec::new();
        for subscript in subscripts {
            let &Subscript::One(argument) = subscript else {
                return Err(
                    Error::invalid(format!("`{name}` is not an array")).with_help("define it, or import it")
                );
            };
            arguments.push(self.lower(frame, argument)?);
        }
        match (name, &arguments[..]) {
            ("ArcTan", [x, y]) => {
                Builtin::Primitive(Op::Atan2).call(&mut self.graph, name, &[y.clone(), x.clone()])
            }
            ("Log", [_, _]) => self.graph.each_component(&arguments, |graph, both| {
                let [of_base, of_number] = [both[0], both[1]].map(|own| graph.unary(Op::Ln, own));
                graph.div(of_number, of_base)
            }),
            ("Round", _) => Builtin::Composite(1, round_half_to_even).call(&mut self.graph, name, &arguments),
            ("Length", [list]) => Ok(self.graph.literal(list.length()? as f64).into()),
            _ => self.call(frame, name, arguments, expr),
        }
    }
}
