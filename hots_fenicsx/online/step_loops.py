"""The short loops of every step, on which NumPy would spend more time starting than working."""

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.runtime.machine_code import compiled


def entries_first(values: Floats) -> Floats:
    """Values (points, *shape) as (entries, points). Tables give them so, and are not copied."""
    return np.ascontiguousarray(values.reshape(len(values), -1).T, float)


@compiled
def pack_nodal(packed: Floats, start: int, values: Floats, nodes: Ints) -> None:
    """Put values (nodes, components) into each element's row of `packed`, from column `start`."""
    width = values.shape[1]
    for element in range(len(nodes)):
        for k in range(nodes.shape[1]):
            node, first = np.uint64(nodes[element, k]), start + k * width
            for c in range(width):
                packed[element, np.uint64(first + c)] = values[node, c]


@compiled
def pack_points(packed: Floats, start: int, stop: int, values: Floats, entries: Ints) -> None:
    """The same for some entries of values (entries, elements × q), or (entries, 1) if uniform."""
    count = np.uint64((stop - start) // len(entries))
    for element in range(np.uint64(len(packed))):
        for place, entry in enumerate(entries.view(np.uint64)):
            first = np.uint64(start) + np.uint64(place) * count
            if values.shape[1] == 1:
                for q in range(count):
                    packed[element, first + q] = values[entry, 0]
            else:
                for q in range(count):
                    packed[element, first + q] = values[entry, element * count + q]


@compiled
def is_sound(values: Floats, step: int) -> bool:
    """Whether values (entries, n) are finite, and positive in every `step`-th row unless 0."""
    total, wrong = 0.0, 0
    for row in range(len(values)):
        for p in range(values.shape[1]):
            total += values[row, p]
        if step and row % step == 0:
            for p in range(values.shape[1]):
                wrong += values[row, p] <= 0
    return np.isfinite(total) and not wrong


@compiled
def divide_differences(new: Floats, old: Floats, ages: Floats) -> None:
    """Fill the later rows of `new` from its first, and from the differences of a step before."""
    for order in range(1, len(new)):
        scale = 1 / ages[order]
        for i in range(new.shape[1]):
            new[order, i] = (new[order - 1, i] - old[order - 1, i]) * scale
