"""Functions of any named inputs, with several outputs."""

from __future__ import annotations

import ctypes
import functools
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Enclosure, Floats, Interval, as_ends, as_reals, filling
from ._errors import IsowalkError
from ._imports import Stored, native_imports
from ._text import as_text, stored_imports

# The native code's forms.
VALUE, GRADIENT, HESSIAN, TIGHT, JACOBIAN, SPARSE_JACOBIAN, FULL_HESSIAN = range(7)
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
        names = names_of(inputs)
        if not names or not array.size:
            raise IsowalkError("a function needs at least one input and one formula")
        listed = None if parameters is None else names_of(parameters)
        variables = names + (listed or ())
        declared = frozenset(variables)
        own = stored_imports(imports)
        sources = [as_text(formula, None, declared) for formula in array.flat]
        self._recipe: tuple[list[str], dict[str, Stored]] | None = sources, own
        native = native_imports(own)
        parsed = [_native.Formula.over(source, variables, native) for source in sources]
        self._adopt(_native.Function(parsed, names, listed), names, array.shape)

    @classmethod
    def _of(cls, compiled: _native.Function, inputs: tuple[str, ...], shape: tuple[int, ...]) -> Function:
        """A function that is compiled already. It has no text to be pickled as."""
        function = cls.__new__(cls)
        function._recipe = None
        function._adopt(compiled, inputs, shape)
        return function

    def _adopt(self, compiled: _native.Function, inputs: tuple[str, ...], shape: tuple[int, ...]) -> None:
        self._compiled = compiled
        self._inputs = inputs
        self._shape = shape
        self._parameters = tuple(compiled.parameters())
        self._result_shapes: dict[int, tuple[int, ...]] = {}
        self._prepare(compiled, shape)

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
        """The shape of its outputs at one point."""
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
        return self._on_boxes(VALUE, self._corners(lower, upper), params)

    def interval_jacobian(self, lower: ArrayLike, upper: ArrayLike, params: Params = None) -> Enclosure:
        """Encloses the Jacobian, with every one-sided slope across a kink."""
        return self._on_boxes(JACOBIAN, self._corners(lower, upper), params)

    def interval_hessian(self, lower: ArrayLike, upper: ArrayLike, params: Params = None) -> Enclosure:
        """Encloses the Hessians."""
        return self._on_boxes(FULL_HESSIAN, self._corners(lower, upper), params)

    def trace(self, lower: ArrayLike, upper: ArrayLike, params: Params = None) -> Trace:
        """Finds which of its branches can matter on one box."""
        low, high = self._corners(lower, upper)
        least, most = self._parameter_ends(params, -np.inf), self._parameter_ends(params, np.inf)
        if any(array.ndim != 1 for array in (low, least, most)):
            raise ValueError("a trace is of one box")
        return Trace(self._compiled.trace(low.tolist() + least.tolist(), high.tolist() + most.tolist()))

    def specialize(self, trace: Trace) -> Function:
        """A shorter function with the same values in the box of a trace. Outside that box it means nothing."""
        return Function._of(self._compiled.specialize(trace._native), self._inputs, self._shape)

    def pointer(self, *, sparse_jacobian: bool = False) -> Any:
        """Its native code as a ctypes function, which numba can call: `void f(double *arguments, double *results)`.

        The arguments are the inputs and then the parameters. The results are the outputs, or the Jacobian's entries.
        """
        address = self._compiled.address(SPARSE_JACOBIAN if sparse_jacobian else VALUE)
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
        values = self._compiled.arrange({str(name): value for name, value in (params or {}).items()})
        if all(map(_is_double, values)):
            return np.array(values, float)
        return np.stack(np.broadcast_arrays(*(as_ends(value, outward) for value in values)), axis=-1)

    def _result_shape(self, form: int) -> tuple[int, ...]:
        if form not in self._result_shapes:
            first, *others = self._compiled.shape(form)
            self._result_shapes[form] = (first,) if form == SPARSE_JACOBIAN else (*self._shape, *others)
        return self._result_shapes[form]

    def _at_points(
        self, form: int, points: ArrayLike, params: Params, out: Any, threads: int | None
    ) -> Floats:
        return self._at_reals(
            form, _checked(as_reals(points), len(self._inputs), "inputs"), params, out, threads
        )

    def _at_reals(
        self, form: int, inputs: NDArray[Any], params: Params, out: Any, threads: int | None
    ) -> Floats:
        values = self._parameter_ends(params, None)
        batch = inputs.shape[:-1]
        if values.ndim > 1:
            batch = np.broadcast_shapes(batch, values.shape[:-1])
            inputs, values = _spread(inputs, batch), _spread_parameters(values, batch)
        counts = math.prod(batch), threads or 0

        def fill(results: Floats) -> None:
            self._compiled.at_points(form, inputs.ravel(), values.ravel(), results, counts)

        return filling(out, batch + self._result_shape(form), fill, inputs, values)

    def _corners(self, lower: ArrayLike, upper: ArrayLike) -> list[Floats]:
        """The two corners of some boxes, rounded outward and broadcast together."""
        corners = as_ends(lower, -np.inf), as_ends(upper, np.inf)
        return list(np.broadcast_arrays(*(_checked(it, len(self._inputs), "inputs") for it in corners)))

    def _on_boxes(self, form: int, corners: Sequence[Floats], params: Params) -> Enclosure:
        batch = corners[0].shape[:-1]
        ranges = [self._parameter_ends(params, -np.inf), self._parameter_ends(params, np.inf)]
        if ranges[0].ndim > 1 or ranges[1].ndim > 1:
            ranges = list(np.broadcast_arrays(*ranges))
            batch = np.broadcast_shapes(batch, ranges[0].shape[:-1])
            corners = [_spread(corner, batch) for corner in corners]
            ranges = [_spread_parameters(end, batch) for end in ranges]
        (low, high), (least, most) = corners, ranges
        ends, flags = self._compiled.on_boxes(
            form, (low.ravel(), high.ravel()), (least.ravel(), most.ravel())
        )
        shape = batch + self._result_shape(form)
        lo, hi = (end.reshape(shape)[()] for end in ends)
        return Enclosure(lo, hi, *(flag.reshape(batch + self._shape) for flag in flags))


def _is_double(value: object) -> bool:
    """Whether a value is plainly one number that a double holds."""
    return isinstance(value, float) or (isinstance(value, int) and abs(value) <= 2**53)


def _checked(array: NDArray[Any], count: int, what: str) -> NDArray[Any]:
    if array.shape[-1:] != (count,):
        raise ValueError(f"the last axis must hold the {count} {what}, but the shape is {array.shape}")
    return array


def _spread(array: NDArray[Any], batch: tuple[int, ...]) -> NDArray[Any]:
    return np.broadcast_to(array, batch + array.shape[-1:])


def _spread_parameters(values: Floats, batch: tuple[int, ...]) -> Floats:
    """One set of parameters for each row of a batch, unless one serves them all."""
    return values if values.size == values.shape[-1] else _spread(values, batch)
