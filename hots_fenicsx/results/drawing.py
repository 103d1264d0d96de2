"""The parts that the pictures are made of. No display is needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.case.model import Fill
from hots_fenicsx.mesh.locate import Locator

#: Names are shown as typed, dollar signs and all.
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-2, 5),
    "legend.fontsize": 9,
    "figure.dpi": 100,
}
COLOURS = {"temperature": "inferno", "stress": "viridis", "signed": "coolwarm"}
ORDER_COLOURS = {
    "homogenized": "#999999",
    "two-scale": "#e69f00",
    "lower-order": "#56b4e9",
    "hots": "#b2182b",
}


@dataclass(frozen=True, eq=False)
class Cut:
    """A raster over a box in 2D, or over a cut through it normal to z in 3D."""

    low: Floats
    high: Floats
    z: float | None = None
    pixels: int = 240

    @property
    def shape(self) -> tuple[int, int]:
        width, height = (self.high - self.low)[:2]
        scale = self.pixels / max(width, height)
        return max(round(height * scale), 8), max(round(width * scale), 8)

    @property
    def points(self) -> Floats:
        rows, columns = (np.indices(self.shape).reshape(2, -1).T + 0.5).T / np.array(self.shape)[
            :, None
        ]
        x = self.low[:2] + np.column_stack([columns, rows]) * (self.high - self.low)[:2]
        if len(self.low) == 2:
            return x
        z = (self.low[2] + self.high[2]) / 2 if self.z is None else self.z
        return np.column_stack([x, np.full(len(x), z)])

    @property
    def where(self) -> str:
        """The place of a 3D cut, for a caption."""
        return "" if len(self.low) == 2 else f" on the cut z = {self.points[0, 2]:.4g}"

    def show(self, axes: Axes, values: Floats, **style: object) -> object:
        """Draw values by pixel, and label the axes."""
        extent = (self.low[0], self.high[0], self.low[1], self.high[1])
        slender = max(self.shape) > 5 * min(self.shape)
        image = axes.imshow(
            values.reshape(*self.shape, *values.shape[1:]),
            origin="lower",
            extent=extent,
            aspect="auto" if slender else "equal",
            interpolation="nearest",
            **style,  # type: ignore[arg-type]
        )
        axes.set(xlabel="x", ylabel="y")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(3))
            axis.set_major_formatter("{x:.5g}")
        return image


def panels(
    rows: int, columns: int, width: float = 3.7, height: float = 3.3
) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def field_maps(
    axes: Sequence[Axes], cut: Cut, fields: Sequence[Floats], label: str, kind: str
) -> None:
    """Fields side by side on one colour scale."""
    finite = np.concatenate([field[np.isfinite(field)] for field in fields])
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 1)
    if kind == "signed":
        high = max(high, -low)
        low = -high
    if high - low <= 1e-9 * abs(high):
        low, high = low - (0.01 * abs(high) or 1), high + (0.01 * abs(high) or 1)
    for panel, field in zip(axes, fields, strict=True):
        image = cut.show(panel, field, cmap=COLOURS[kind], vmin=low, vmax=high)
    ticks = ScalarFormatter(useOffset=False) if 1e-2 <= abs(high) < 1e5 else "%.3g"
    axes[0].figure.colorbar(image, ax=list(axes), label=label, shrink=0.85, format=ticks)  # type: ignore[arg-type]


def interpolated(locator: Locator, located: tuple[Ints, Floats], nodal: Floats) -> Floats:
    """Nodal values (nodes,) at located points, and NaN off the mesh."""
    elements, xi = located
    basis = locator.mesh.reference.basis(xi)[0]
    values = np.einsum("kn,nk->n", basis, nodal[locator.mesh.elements[elements]])
    return np.where(elements >= 0, values, np.nan)


def fill_label(fill: Fill) -> str:
    if fill.rotation is None:
        return fill.name
    angle = np.degrees(np.arccos(np.clip((np.trace(fill.rotation) - 1) / 2, -1, 1)))
    return f"{fill.name}, turned {angle:.4g}°"


def fill_colours(fills: Sequence[Fill]) -> dict[Fill, tuple[float, float, float]]:
    """A colour for each fill, the same wherever it appears."""
    palette = colormaps["tab20"]
    return {f: palette((2 * i + i // 10) % 20)[:3] for i, f in enumerate(dict.fromkeys(fills))}
