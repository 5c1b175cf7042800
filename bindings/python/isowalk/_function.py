"""Functions of any named inputs, with several outputs."""

from __future__ import annotations

import ctypes
import functools
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Enclosure, Floats, Interval, as_ends, as_reals, filling
from ._errors import IsowalkError
from ._imports import Stored, native_imports
from ._powers import Powers
from ._text import as_text, stored_imports

VALUES, JACOBIAN, SPARSE_JACOBIAN, HESSIANS, PARAMETER_JACOBIAN = range(5)
# By name, or in the order of `Function.parameters` on a last axis.
Params = Mapping[Any, Any] | ArrayLike | Interval | None


def names_of(variables: Iterable[object] | str) -> tuple[str, ...]:
    """The names of some variables, symbols or strings, or those in a string such as "a b c"."""
    return tuple(variables.replace(",", " ").split() if isinstance(variables, str) else map(str, variables))


def laid_out(formulas: object) -> NDArray[np.object_]:
    """One formula, nested lists of them or a SymPy matrix, as an array. A matrix of one column is a vector."""
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(formulas, sympy.MatrixBase):
        formulas = list(formulas) if formulas.cols == 1 else formulas.tolist()
    return np.array(formulas, dtype=object)


@dataclass(frozen=True)
class Trace:
    """Which branches of a function can matter on one box. Equal traces give equal specializations."""

    _native: _native.Trace

    @property
    def is_decisive(self) -> bool:
        """Whether some branch cannot, so that specializing may shorten the function."""
        return self._native.is_decisive()


class Function(_native.FunctionCalls):
    """Formulas of any named inputs, with their derivatives.

    `formulas` is text, a SymPy expression or an `Expr`, or else a list, array or SymPy matrix of them, whose shape the
    outputs have. Every other variable is a parameter, in the order of `parameters` or else of first use.

    Points have their inputs on the last axis. `params` is a mapping or an array, and is broadcast against the points.
    Where an output is undefined it is NaN, with its derivatives, and the other outputs keep their values. `out` is an
    array to fill. Large batches use every core, unless `threads` is set.
    """

    def __init__(
        self,
        formulas: object,
        inputs: Iterable[object] | str,
        parameters: Iterable[object] | str | None = None,
        imports: Mapping[str, object] | None = None,
    ) -> None:
        array = laid_out(formulas)
        self._inputs = names_of(inputs)
        if not self._inputs or not array.size:
            raise IsowalkError("a function needs at least one input and one formula")
        listed = None if parameters is None else names_of(parameters)
        variables = self._inputs + (listed or ())
        declared = frozenset(variables)
        own = stored_imports(imports)
        sources = [as_text(formula, None, declared) for formula in array.flat]
        self._recipe: tuple[list[str], dict[str, Stored]] | None = sources, own
        native = native_imports(own)
        parsed = [_native.Formula.over(source, variables, native) for source in sources]
        self._adopt(_native.VectorFunction(parsed, self._inputs, listed), array.shape, parsed)

    def _adopt(
        self, compiled: _native.VectorFunction, shape: tuple[int, ...], formulas: list[_native.Formula]
    ) -> None:
        self._compiled = compiled
        self._shape = shape
        self._parameters = tuple(compiled.parameters())
        defaults = {name: value for formula in formulas for name, value in formula.defaults().items()}
        self._defaults = {name: defaults[name] for name in self._parameters if name in defaults}
        self._powers = Powers(formulas, self._inputs, self._parameters)
        self._prepare(compiled, shape, bool(self._powers))

    def __repr__(self) -> str:
        return f"<isowalk.Function of {len(self._inputs)} inputs, with the shape {self._shape}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._recipe is None:
            raise TypeError(
                "a specialized function cannot be pickled; specialize it again from the whole one"
            )
        sources, imports = self._recipe
        return Function, (
            np.array(sources, dtype=object).reshape(self._shape),
            self._inputs,
            self._parameters,
            imports,
        )

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of its inputs."""
        return self._inputs

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its parameters."""
        return self._parameters

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its outputs at one point."""
        return self._shape

    @property
    def operations(self) -> int:
        """How many operations its outputs take."""
        return self._compiled.operations()

    @functools.cached_property
    def sparsity(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows and the columns of the Jacobian's entries that are not always zero."""
        rows, columns = self._compiled.pattern()
        return np.array(rows, np.intp), np.array(columns, np.intp)

    def sparse_jacobian(self, point: ArrayLike, params: Params = None) -> Any:
        """The Jacobian at one point, as SciPy's `csr_array`."""
        from scipy.sparse import csr_array

        entries = self.jacobian_entries(point, params)
        if entries.ndim != 1:
            raise ValueError("a sparse Jacobian is taken at one point; `jacobian_entries` takes many")
        rows, columns = self.sparsity
        height = int(np.prod(self._shape))
        starts = np.searchsorted(rows, np.arange(height + 1))
        return csr_array((entries, columns.copy(), starts), shape=(height, len(self._inputs)))

    def interval(self, lower: ArrayLike, upper: ArrayLike, params: Params = None) -> Enclosure:
        """Encloses the outputs on the boxes with these corners. A parameter may be an `Interval`."""
        return self._on_boxes(VALUES, lower, upper, params)

    def interval_jacobian(self, lower: ArrayLike, upper: ArrayLike, params: Params = None) -> Enclosure:
        """Encloses the Jacobian, with every one-sided slope across a kink."""
        return self._on_boxes(JACOBIAN, lower, upper, params)

    def interval_hessian(self, lower: ArrayLike, upper: ArrayLike, params: Params = None) -> Enclosure:
        """Encloses the Hessians."""
        return self._on_boxes(HESSIANS, lower, upper, params)

    def trace(self, lower: ArrayLike, upper: ArrayLike, params: Params = None) -> Trace:
        """Finds which of its branches can matter on one box."""
        low, high = self._corners(lower, upper, params)
        if low.ndim != 1:
            raise ValueError("a trace is of one box")
        return Trace(self._compiled.trace(low.tolist(), high.tolist()))

    def specialize(self, trace: Trace) -> Function:
        """A shorter function with the same values in the box of a trace. Outside that box it means nothing."""
        shorter = Function.__new__(Function)
        shorter._inputs = self._inputs
        shorter._recipe = None
        shorter._adopt(self._compiled.specialize(trace._native), self._shape, [])
        shorter._defaults = self._defaults
        return shorter

    def pointer(self, *, sparse_jacobian: bool = False) -> Any:
        """Its native code as a ctypes function, which numba can call: `void f(double *arguments, double *results)`.

        The arguments are the inputs and then the parameters. The results are the outputs, or the Jacobian's entries.
        """
        address = self._compiled.address(SPARSE_JACOBIAN if sparse_jacobian else VALUES)
        if address is None:
            raise OSError("there is no native code here, or the function is too long for it")
        pointer: Any = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(address)
        pointer._owner = self._compiled
        return pointer

    def low_level_callable(self, params: Params = None) -> Any:
        """Its one output as a `LowLevelCallable`, for SciPy's `quad`, `dblquad` and `nquad`."""
        from scipy import LowLevelCallable

        values = self._parameter_ends(params, None)
        if np.prod(self._shape) != 1 or values.ndim != 1:
            raise ValueError("an integrand has one output, and one value for each parameter")
        integrand = _native.Integrand(self._compiled, values.tolist())
        code, context = integrand.addresses()
        signature = ctypes.CFUNCTYPE(
            ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
        )
        function: Any = signature(code)
        function._owner = integrand
        return LowLevelCallable(function, ctypes.c_void_p(context))

    def _parameter_ends(self, params: Params, outward: float | None) -> Floats:
        """The parameters on a last axis. With a way to round `outward`, it is that end of each."""
        if params is not None and not isinstance(params, Mapping):
            return _checked(as_ends(params, outward), len(self._parameters), "parameters")
        given = self._defaults | {str(name): value for name, value in (params or {}).items()}
        for name in given.keys() - set(self._parameters):
            raise IsowalkError(f"`{name}` is set, but no parameter has that name")
        for name in self._parameters:
            if name not in given:
                raise IsowalkError(f"`{name}` has no value; give it one in `params`")
        columns = np.broadcast_arrays(*(as_ends(given[name], outward) for name in self._parameters))
        return np.stack(columns, axis=-1) if columns else np.empty(0)

    def _result_shape(self, quantity: int) -> tuple[int, ...]:
        first, *others = self._compiled.shape(quantity)
        return (first,) if quantity == SPARSE_JACOBIAN else (*self._shape, *others)

    def _at_points(
        self, quantity: int, points: ArrayLike, params: Params, out: Any, threads: int | None
    ) -> Floats:
        inputs = _checked(as_reals(points), len(self._inputs), "inputs")
        values = self._parameter_ends(params, None)
        batch = np.broadcast_shapes(inputs.shape[:-1], values.shape[:-1])
        if values.ndim > 1:
            inputs, values = _spread(inputs, batch), _spread(values, batch)
        counts = int(np.prod(batch)), threads or 0

        def fill(results: Floats) -> None:
            self._compiled.at_points(quantity, inputs.ravel(), values.ravel(), results, counts)
            # A variant has no derivatives by the parameters that it has replaced.
            if self._powers and quantity != PARAMETER_JACOBIAN and results.size:
                table = results.reshape(counts[0], -1)
                self._redo_powers(quantity, _as_rows(inputs), _as_rows(values), table, counts[1])

        return filling(out, batch + self._result_shape(quantity), fill, inputs, values)

    def _redo_powers(
        self, quantity: int, inputs: NDArray[Any], values: Floats, results: Floats, threads: int
    ) -> None:
        """Replaces the rows of results in which a parameter makes an exponent whole, or a half."""
        for own, variant in self._powers.variants(values, values):
            # One row of parameters serves all the points.
            rows = own if len(values) > 1 else np.arange(len(inputs))
            found = np.empty((len(rows), int(np.prod(variant.shape(quantity)))))
            counts = len(rows), threads
            variant.at_points(quantity, inputs[rows].ravel(), values[own].ravel(), found.ravel(), counts)
            if quantity == SPARSE_JACOBIAN:
                # An exponent of zero leaves the variant fewer entries.
                kept = set(zip(*variant.pattern(), strict=True))
                is_kept = np.array([entry in kept for entry in zip(*self.sparsity, strict=True)])
                results[rows] = 0
                results[np.ix_(rows, is_kept)] = found
            else:
                results[rows] = found

    def _corners(self, lower: ArrayLike, upper: ArrayLike, params: Params) -> tuple[Floats, Floats]:
        """The two corners of each box, with the parameters after the inputs."""
        low, high = (
            [
                _checked(as_ends(corner, outward), len(self._inputs), "inputs"),
                self._parameter_ends(params, outward),
            ]
            for corner, outward in [(lower, -np.inf), (upper, np.inf)]
        )
        batch = np.broadcast_shapes(*(part.shape[:-1] for part in low + high))
        lows, highs = (
            np.concatenate([_spread(part, batch) for part in parts], axis=-1) for parts in (low, high)
        )
        return lows, highs

    def _on_boxes(self, quantity: int, lower: ArrayLike, upper: ArrayLike, params: Params) -> Enclosure:
        low, high = self._corners(lower, upper, params)
        ends, flags = self._compiled.on_boxes(quantity, low.ravel(), high.ravel())
        lows, highs, first = _as_rows(low), _as_rows(high), len(self._inputs)
        for rows, variant in self._powers.variants(lows[:, first:], highs[:, first:]):
            own_ends, own_flags = variant.on_boxes(quantity, lows[rows].ravel(), highs[rows].ravel())
            for whole, own in zip([*ends, *flags], [*own_ends, *own_flags], strict=True):
                np.reshape(whole, (len(lows), -1))[rows] = np.reshape(own, (len(rows), -1))
        lo, hi = (end.reshape(low.shape[:-1] + self._result_shape(quantity))[()] for end in ends)
        return Enclosure(lo, hi, *(flag.reshape(low.shape[:-1] + self._shape) for flag in flags))


def _checked(array: NDArray[Any], count: int, what: str) -> NDArray[Any]:
    if array.shape[-1:] != (count,):
        raise ValueError(f"the last axis must hold the {count} {what}, but the shape is {array.shape}")
    return array


def _spread(array: NDArray[Any], batch: tuple[int, ...]) -> NDArray[Any]:
    return np.broadcast_to(array, batch + array.shape[-1:])


def _as_rows(array: NDArray[Any]) -> NDArray[Any]:
    return array.reshape(-1, array.shape[-1])
