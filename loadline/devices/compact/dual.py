"""Exact first derivatives of the equations, by dual numbers."""

from collections.abc import Iterable

import numpy as np
from scipy.special import expit

from loadline.devices.compact.equations import Math, Term

# Exponents are held within this, which keeps infinities and slow denormal numbers out.
_LARGEST_EXPONENT = 150.0


class Dual:
    """A value, and its derivative by each named quantity that it depends on."""

    __slots__ = ("slopes", "value")
    __array_ufunc__ = None  # makes an array on the left defer to the reflected operators

    def __init__(self, value: Term, slopes: dict[str, Term]) -> None:
        self.value = value
        self.slopes = slopes

    def __add__(self, other: Term) -> Term:
        return _chain(self.value + _value(other), (self, None), (other, None))

    def __sub__(self, other: Term) -> Term:
        return _chain(self.value - _value(other), (self, None), (other, -1.0))

    def __rsub__(self, other: Term) -> Term:
        return _chain(other - self.value, (self, -1.0))

    def __neg__(self) -> Term:
        return 0.0 - self

    def __mul__(self, other: Term) -> Term:
        return _chain(self.value * _value(other), (self, _value(other)), (other, self.value))

    def __truediv__(self, other: Term) -> Term:
        return self * (1 / other)

    def __rtruediv__(self, other: Term) -> Term:
        quotient = other / self.value
        return _chain(quotient, (self, -quotient / self.value))

    __radd__ = __add__
    __rmul__ = __mul__


def varying(values: dict[str, Term], names: Iterable[str]) -> dict[str, Term]:
    """Return `values`, with those of `names` made the quantities to differentiate by."""
    return values | {name: Dual(values[name], {name: 1.0}) for name in names}


def _value(term: Term) -> Term:
    return term.value if isinstance(term, Dual) else term


def _chain(value: Term, *arguments: tuple[Term, Term]) -> Term:
    """Apply the chain rule, given each argument and the derivative by it (None for one)."""
    slopes: dict[str, Term] = {}
    for argument, factor in arguments:
        for name, slope in argument.slopes.items() if isinstance(argument, Dual) else ():
            part = slope if factor is None else slope * factor
            slopes[name] = slopes[name] + part if name in slopes else part
    return Dual(value, slopes) if slopes else value


def _held(exponent: Term) -> Term:
    return np.minimum(np.maximum(exponent, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)


class _Numeric:
    """The functions for numbers, arrays and dual numbers alike."""

    def exp(self, x: Term) -> Term:
        value = np.exp(_held(_value(x)))
        return _chain(value, (x, value))

    def tanh(self, x: Term) -> Term:
        value = np.tanh(_value(x))
        return _chain(value, (x, 1 - value * value))

    def sqrt(self, x: Term) -> Term:
        value = np.sqrt(_value(x))
        return _chain(value, (x, 0.5 / value))

    def softplus(self, x: Term) -> Term:
        held = _held(_value(x))
        value = np.maximum(_value(x), 0) + np.log1p(np.exp(-np.abs(held)))
        return _chain(value, (x, expit(held)))

    def power(self, base: Term, exponent: Term) -> Term:
        return self.exp(exponent * _chain(np.log(_value(base)), (base, 1 / _value(base))))

    def let(self, name: str, value: Term) -> Term:
        return value


NUMERIC: Math = _Numeric()
