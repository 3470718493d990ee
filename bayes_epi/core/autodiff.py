"""Reverse-mode automatic differentiation of NumPy code, for whole batches of walkers.

A `block` gives its value and its vector–Jacobian products. `value_and_grad` hands a function a `Traced` array, which
records each block and each NumPy operation that it passes through, and then multiplies those products in reverse.
On plain arrays the same code records nothing. An operation with no derivative raises `MissingDerivative`.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats

BLOCKS: list[Callable[..., Floats]] = []
"""Every block, so that one test can check them all against finite differences."""

UFUNCS: dict[np.ufunc, Sequence[Callable[..., Any]]] = {
    np.add: (lambda g, z, x, y: g, lambda g, z, x, y: g),
    np.subtract: (lambda g, z, x, y: g, lambda g, z, x, y: -g),
    np.multiply: (lambda g, z, x, y: g * y, lambda g, z, x, y: g * x),
    np.divide: (lambda g, z, x, y: g / y, lambda g, z, x, y: -g * z / y),
    np.power: (lambda g, z, x, y: g * y * x ** (y - 1), lambda g, z, x, y: g * special.xlogy(z, x)),
    np.maximum: (lambda g, z, x, y: np.where(x >= y, g, 0.0), lambda g, z, x, y: np.where(x < y, g, 0.0)),
    np.minimum: (lambda g, z, x, y: np.where(x <= y, g, 0.0), lambda g, z, x, y: np.where(x > y, g, 0.0)),
    np.logaddexp: (lambda g, z, x, y: g * np.exp(x - z), lambda g, z, x, y: g * np.exp(y - z)),
    np.hypot: (lambda g, z, x, y: g * x / z, lambda g, z, x, y: g * y / z),
    np.arctan2: (lambda g, z, x, y: g * y / (x**2 + y**2), lambda g, z, x, y: -g * x / (x**2 + y**2)),
    np.remainder: (lambda g, z, x, y: g, lambda g, z, x, y: -g * (x // y)),
    np.vecdot: (lambda g, z, x, y: g[..., None] * y, lambda g, z, x, y: g[..., None] * x),
    np.matmul: (
        lambda g, z, x, y: g[..., None] * y if y.ndim == 1 else g @ y.mT,
        lambda g, z, x, y: x[:, None] * g if x.ndim == 1 else x.mT @ g,
    ),
    special.xlogy: (lambda g, z, x, y: g * np.log(y), lambda g, z, x, y: g * x / y),
    special.xlog1py: (lambda g, z, x, y: g * np.log1p(y), lambda g, z, x, y: g * x / (1 + y)),
    np.negative: (lambda g, z, x: -g,),
    np.absolute: (lambda g, z, x: g * np.sign(x),),
    np.square: (lambda g, z, x: 2 * g * x,),
    np.sqrt: (lambda g, z, x: 0.5 * g / z,),
    np.exp: (lambda g, z, x: g * z,),
    np.expm1: (lambda g, z, x: g * (z + 1),),
    np.log: (lambda g, z, x: g / x,),
    np.log1p: (lambda g, z, x: g / (1 + x),),
    np.sin: (lambda g, z, x: g * np.cos(x),),
    np.cos: (lambda g, z, x: -g * np.sin(x),),
    np.tanh: (lambda g, z, x: g * (1 - z**2),),
    np.sinh: (lambda g, z, x: g * np.cosh(x),),
    np.arcsinh: (lambda g, z, x: g / np.hypot(x, 1),),
    special.log_expit: (lambda g, z, x: g * special.expit(-x),),
    special.expit: (lambda g, z, x: g * z * (1 - z),),
    special.ndtr: (lambda g, z, x: g * np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi),),
    special.log_ndtr: (lambda g, z, x: g * np.exp(-0.5 * x**2 - z) / np.sqrt(2 * np.pi),),
    special.gammaln: (lambda g, z, x: g * special.digamma(x),),
}
"""For each argument of z = f(x) or f(x, y): the gradient by it, from the gradient g by z."""

_TESTS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.isfinite, np.isnan)


class MissingDerivative(TypeError):
    """A gradient was asked for through an operation that has none."""


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """An array that records what is computed from it. It is never changed in place.

    Attributes:
        tape: All arrays of the same computation, in the order in which they were made.
        links: What it was made from: each array, its vector–Jacobian product, and the part of it that was used.
    """

    def __init__(self, value: Floats, tape: list["Traced"], links: Sequence[tuple["Traced", Any, Any]] = ()) -> None:
        self.value, self.shape, self.ndim, self.tape, self.links = value, value.shape, value.ndim, tape, links
        self.grad: Any = None
        self._owns_grad = False
        tape.append(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if options or method != "__call__" or not (ufunc in UFUNCS or ufunc in _TESTS):
            _refuse(f"numpy.{ufunc.__name__}" + " with these options" * (ufunc in UFUNCS))
        arrays = [untraced(x) for x in inputs]
        result = ufunc(*arrays)
        if ufunc in _TESTS:
            return result
        return _record(result, inputs, [lambda g, rule=rule: rule(g, result, *arrays) for rule in UFUNCS[ufunc]])

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in FUNCTIONS:
            _refuse(f"numpy.{function.__name__}")
        return FUNCTIONS[function](*arguments, **options)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        _refuse("Turning a parameter into a plain array or number")

    __float__ = __bool__ = __array__
    __iadd__, __isub__, __imul__, __itruediv__ = (
        lambda self, other, ufunc=ufunc: ufunc(self, other) for ufunc in (np.add, np.subtract, np.multiply, np.divide)
    )

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(self.value[index], self.tape, [(self, None, index)])

    @property
    def T(self) -> Floats:
        return _record(self.value.T, [self], [np.transpose])

    def reshape(self, *shape: Any) -> Floats:
        return _record(self.value.reshape(*shape), [self], [lambda g: g.reshape(self.shape)])

    def sum(self, axis: int, keepdims: bool = False) -> Floats:
        total = self.value.sum(axis, keepdims=True)
        products = [lambda g: np.broadcast_to(g.reshape(total.shape), self.shape)]
        return _record(total if keepdims else total.squeeze(axis), [self], products)

    def cumsum(self, axis: int) -> Floats:
        return _record(self.value.cumsum(axis), [self], [lambda g: np.flip(np.flip(g, axis).cumsum(axis), axis)])

    def take(self, indices: Any, axis: int) -> "Traced":
        return self[(slice(None),) * (axis % self.ndim) + (indices,)]

    def _add_grad(self, grad: Floats, index: Any) -> None:
        """Add to the gradient by this array, or by the part of it at `index`."""
        if index is ... and grad.shape != self.shape:  # it was broadcast
            padded = (1,) * (grad.ndim - self.ndim) + self.shape
            grad = grad.sum(tuple(axis for axis, size in enumerate(padded) if size == 1)).reshape(self.shape)
        if index is ... and not self._owns_grad:
            self.grad, self._owns_grad = (grad, False) if self.grad is None else (self.grad + grad, True)
            return
        if not self._owns_grad:
            self.grad, self._owns_grad = np.zeros_like(self.value) if self.grad is None else self.grad.copy(), True
        if _may_repeat(index):
            np.add.at(self.grad, index, grad)
        else:
            self.grad[index] += grad


def block(function: Callable[..., tuple[Any, ...]]) -> Callable[..., Floats]:
    """Make a block of a function that returns its value, then a vector–Jacobian product for each leading argument.

    Each product takes the gradient by the value to the gradient by that argument. The block returns the value alone.
    """

    @functools.wraps(function)
    def apply(*arguments: Any) -> Floats:
        value, *products = function(*map(untraced, arguments))
        if Traced in map(type, arguments[len(products) :]):
            _refuse(f"A later argument of {function.__name__}")
        return _record(value, arguments, products)

    BLOCKS.append(apply)
    return apply


def value_and_grad(function: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Floats]:
    """A function's value for each row of `x`, and its gradient by that row. Rows must not affect each other."""
    tape: list[Traced] = []
    start = Traced(x, tape)
    try:
        end: Any = function(start)  # type: ignore[arg-type]
        if not isinstance(end, Traced):
            _refuse("A result that does not depend on its argument")
        end.grad = np.ones(end.shape)
        while len(tape) > 1:
            node = tape.pop()
            for source, product, index in node.links if node.grad is not None else ():
                source._add_grad(product(node.grad) if product else node.grad, index)
            node.grad, node.links = None, ()
        return end.value, start.grad
    finally:
        tape.clear()


def is_traced(x: Any) -> bool:
    """Whether a gradient may be asked for through an array."""
    return type(x) is Traced


def untraced(x: Any) -> Any:
    """An array's plain numbers, through which no derivative passes."""
    return x.value if type(x) is Traced else x


def _record(value: Floats, sources: Sequence[Any], products: Sequence[Any]) -> Any:
    links = [(x, product, ...) for x, product in zip(sources, products, strict=False) if type(x) is Traced]
    return Traced(value, links[0][0].tape, links) if links else value


def _may_repeat(index: Any) -> bool:
    """Whether an index can pick one entry twice: it holds a list that is not strictly rising from 0 or more."""
    lists = [np.ravel(p) for p in (index if type(index) is tuple else (index,)) if type(p) in (list, np.ndarray)]
    return bool(lists) and any(p.dtype != bool and (np.diff(p, prepend=-1) <= 0).any() for p in lists)


def _refuse(what: str) -> NoReturn:
    raise MissingDerivative(f"{what} has no derivative. Use another operation, or write a block for it.")


def _concatenate(arrays: Sequence[Any], axis: int = 0) -> Floats:
    edges = itertools.pairwise(itertools.accumulate((x.shape[axis] for x in arrays), initial=0))
    parts = [(slice(None),) * (axis % arrays[0].ndim) + (slice(*pair),) for pair in edges]
    return _record(np.concatenate(list(map(untraced, arrays)), axis), arrays, list(map(operator.itemgetter, parts)))


def _where(condition: Any, x: Any, y: Any) -> Floats:
    products = [lambda g: np.where(condition, g, 0.0), lambda g: np.where(condition, 0.0, g)]
    return _record(np.where(condition, untraced(x), untraced(y)), [x, y], products)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.concatenate: _concatenate,
    np.hstack: lambda arrays: _concatenate(arrays, min(arrays[0].ndim - 1, 1)),
    np.column_stack: lambda arrays: _concatenate([x[:, None] if x.ndim == 1 else x for x in arrays], 1),
    np.where: _where,
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.diff: lambda x: x[..., 1:] - x[..., :-1],
    np.sum: Traced.sum,
    np.cumsum: Traced.cumsum,
    np.zeros_like: lambda x: np.zeros(x.shape),
}
"""The other NumPy functions that have a derivative."""
