"""Scalar laws of temperature: constants, measured data, and conversions of expansion data."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.media.medium import Law

_PANEL = 0.25  # degrees; the step in which instantaneous expansion is integrated
_MOST_PANELS = 2**15
_NEAR = 1e-2  # degrees from the stress-free temperature, within which a quotient is mostly noise


@dataclass(frozen=True, eq=False)
class Curve:
    """One number as a function of temperature and grading.

    Attributes:
        at: Gives (n,) values.
        value: The number, if it is a constant.
        graded: Whether it reads the grading.
        knots: The temperatures of measured data, rising; the curve is known between them.
    """

    at: Law
    value: float | None = None
    graded: bool = False
    knots: tuple[float, ...] = ()

    @property
    def limits(self) -> tuple[float, float]:
        return (self.knots[0], self.knots[-1]) if self.knots else (-np.inf, np.inf)


def constant(value: float) -> Curve:
    """A curve that is the same everywhere."""
    return Curve(lambda temperature, _: np.broadcast_to(value, np.shape(temperature)), value)


def measured(temperatures: Floats, values: Floats) -> Curve:
    """A smooth curve through data at rising temperatures, which never overshoots (PCHIP).

    It holds its end values outside the data, where callers must not trust it.
    """
    knots = tuple(temperatures.tolist())
    if (values == values[0]).all():
        return replace(constant(float(values[0])), knots=knots)
    from scipy.interpolate import PchipInterpolator

    spline = PchipInterpolator(temperatures, values)
    return Curve(lambda t, _: spline(np.clip(t, knots[0], knots[-1])), knots=knots)


def mean_from_reference(mean: Curve, reference: float, stress_free: float) -> Curve:
    """The mean expansion from `stress_free`, given the mean from `reference`.

    The thermal strain is α(T)(T − reference), less its value at the stress-free temperature.
    """
    low, high = mean.limits
    # Two places near the stress-free temperature and inside the data, to draw a line through.
    first = stress_free + (_NEAR if stress_free - _NEAR < low else -_NEAR)
    second = stress_free + _NEAR if low + _NEAR <= stress_free <= high - _NEAR else None
    anchors = first, 2 * first - stress_free if second is None else second

    def away(temperature: Floats, grading: Floats | None) -> Floats:
        value = mean.at(temperature, grading)
        start = np.full(1 if not mean.graded else len(temperature), stress_free)
        slope = (value - mean.at(start, grading)) / (temperature - stress_free)
        return value + (stress_free - reference) * slope

    def at(temperature: Floats, grading: Floats | None) -> Floats:
        temperature = np.clip(temperature, low, high)
        near = np.abs(temperature - stress_free) < _NEAR
        value = away(np.where(near, first, temperature), grading)
        if near.any():
            there = None if grading is None else grading[near]
            other = away(np.full(near.sum(), anchors[1]), there)
            share = (temperature[near] - first) / (anchors[1] - first)
            value[near] += share * (other - value[near])
        return value

    return replace(mean, at=at)


def _average(function: Callable[[Floats], Floats], low: Floats, high: Floats, order: int) -> Floats:
    """The mean of a function over intervals, by Gauss's rule; its value where one is empty."""
    places, weights = np.polynomial.legendre.leggauss(order)
    total = np.zeros(len(high))
    for place, weight in zip((places + 1) / 2, weights / 2, strict=True):
        total += weight * function(low + place * (high - low))
    return total


def mean_from_instantaneous(slope: Curve, stress_free: float) -> Curve:
    """The mean expansion from `stress_free`, given the slope of the thermal strain."""

    def graded(temperature: Floats, grading: Floats | None) -> Floats:
        return _average(lambda t: slope.at(t, grading), np.array(stress_free), temperature, 48)

    def plain(temperature: Floats) -> Floats:
        return slope.at(temperature, None)

    def by_panels(temperature: Floats, _: Floats | None) -> Floats:
        # Whole panels are summed once for all points, so a kink in the law costs little accuracy.
        rise = np.clip(temperature, *slope.limits) - stress_free
        whole = np.clip(np.nan_to_num(rise / _PANEL), -_MOST_PANELS, _MOST_PANELS).astype(int)
        first = whole.min(initial=0)
        edges = stress_free + _PANEL * np.arange(first, whole.max(initial=0) + 1)
        panels = _PANEL * _average(plain, edges[:-1], edges[1:], 3)
        below, above = panels[:-first][::-1], panels[-first:]
        sums = np.concatenate([-np.cumsum(below)[::-1], [0.0], np.cumsum(above)])
        rest = _average(plain, edges[whole - first], stress_free + rise, 3)
        excess = sums[whole - first] - rest * whole * _PANEL
        return rest + excess / np.where(whole == 0, 1.0, rise)

    return replace(slope, at=graded if slope.graded else by_panels)
