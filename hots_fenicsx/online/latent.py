"""Peaks of the heat capacity, such as a latent heat, which adaptive steps must mind.

A step reads the laws at its end only, so no estimate of its error sees a peak that it passes over.
And an error of the temperature within a peak is one of much heat, which shows only later.
"""

from collections.abc import Iterator

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.mesh.axes import centres_of
from hots_fenicsx.online.elements import Part
from hots_fenicsx.online.reduce import extremes, largest
from hots_fenicsx.runtime.parallel import together

#: The heat capacity is read at so many temperatures over a range, and at its knots.
_SAMPLES = 2049
#: A peak is where it is over so many times its median.
_PEAK = 2.0


def _typical_grading(part: Part, number: int) -> Floats | None:
    """That of the middle one of a region's elements. Outside the region it may have no value."""
    grading = part.regions[number].grading
    if grading is None:
        return None
    elements = np.flatnonzero(part.mesh.regions == number)
    return grading(centres_of(part.mesh, elements[[len(elements) // 2]]))


class LatentHeat:
    """Of one rank's regions whose heat capacity varies. Making one is collective."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._regions = []
        with together(part.comm):
            for number, region in enumerate(part.regions):
                nodes = [block.nodes.ravel() for block in part.blocks if block.region is region]
                if nodes and "heat_capacity" not in region.medium.constant:
                    grading = _typical_grading(part, number)
                    self._regions.append((region, np.unique(np.concatenate(nodes)), grading))

    def _curves(self, low: float, high: float) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Each region's nodes, with some temperatures and its heat capacity at those."""
        for region, nodes, typical in self._regions:
            knots = np.clip(region.medium.knots, low, high)
            T = np.union1d(np.linspace(low, high, _SAMPLES), knots)
            grading = None if typical is None else typical.repeat(len(T))
            yield nodes, T, region.medium("heat_capacity", T, grading)

    def passed_over(self, before: Floats, after: Floats) -> float:
        """The most degrees by which a node went too far, past a peak. Collective."""
        low, high = extremes(self._part.comm, np.concatenate([before, after]))
        most = 0.0
        for nodes, T, capacity in self._curves(low, high):
            heat = np.append(0, np.cumsum(np.diff(T) * (capacity[1:] + capacity[:-1]) / 2))
            ends = np.array([before[nodes], after[nodes]])
            taken = np.ptp(np.interp(ends, T, heat), axis=0)
            excess = taken / np.interp(ends, T, capacity).max(axis=0) - np.ptp(ends, axis=0)
            # Within one interval of the samples, the capacity is not known any better.
            most = max(most, np.fmax.reduce(excess) - (high - low) / (_SAMPLES - 1))
        return float(largest(self._part.comm, [most])[0])

    def gains(self, temperature: Floats, low: float, high: float) -> Floats:
        """By node, how many times an error counts, in a run between these temperatures."""
        gains = np.ones(len(temperature))
        for nodes, T, capacity in self._curves(low, high):
            own = np.interp(temperature[nodes], T, capacity) / (_PEAK * np.median(capacity))
            gains[nodes] = np.fmax(gains[nodes], own)
        return gains
