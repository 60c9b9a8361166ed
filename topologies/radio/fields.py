"""Random values that belong to a place: normal, and correlated by exp(−distance / decorrelation distance).

One large periodic map has that correlation. Each field is a view of it, shifted and turned by its own draws, so a
value costs a look-up however far the users roam, and depends on nothing but the seed and the position.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from topologies import draws
from topologies.arrays import Floats, Keys

_SIDE = 1024
_CELLS_PER_DECORRELATION = 8
_NEXT, _DIAGONAL = np.exp(-np.sqrt([1, 2]) / _CELLS_PER_DECORRELATION)
# Interpolation smooths. With this variance at the grid points, it is 1 on average over a cell.
_SAME = (9 - 4 * _NEXT - _DIAGONAL) / 4
_WIDEST, _STEPS_PER_DEVIATION = 6, 1000


class Fields:
    """An independent field for each key."""

    def __init__(self, keys: Keys) -> None:
        turn, self._shift_x, self._shift_y = (draws.uniform(draws.refine(keys, part)) for part in range(3))
        self._cosine, self._sine = np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)

    def normal(self, positions_m: Floats, decorrelation_m: Floats | float) -> Floats:
        """Positions × fields."""
        x_m, y_m, cells_per_m = positions_m[:, :1], positions_m[:, 1:], _CELLS_PER_DECORRELATION / decorrelation_m
        x = (x_m * self._cosine - y_m * self._sine) * cells_per_m + _SIDE * self._shift_x
        y = (x_m * self._sine + y_m * self._cosine) * cells_per_m + _SIDE * self._shift_y
        column, row = np.floor(x), np.floor(y)
        x, y, grid = x - column, y - row, _map()
        corner = (row.astype(np.int64) & _SIDE - 1) * (_SIDE + 1) + (column.astype(np.int64) & _SIDE - 1)
        below, above = (grid.take(at) * (1 - x) + grid.take(at + 1) * x for at in (corner, corner + _SIDE + 1))
        p, q = 2 * x * (1 - x), 2 * y * (1 - y)
        variance = _SAME + (p + q) * (_NEXT - _SAME) + p * q * (_SAME - 2 * _NEXT + _DIAGONAL)
        values: Floats = (below * (1 - y) + above * y) / np.sqrt(variance)
        return values

    def uniform(self, positions_m: Floats, decorrelation_m: float) -> Floats:
        steps = (self.normal(positions_m, decorrelation_m) + _WIDEST) * _STEPS_PER_DEVIATION
        return _normal_distribution().take(steps.astype(np.int64), mode="clip")


@cache
def _map() -> Floats:
    """The correlation's own spectrum with random phases. The first row and column stand again at the end."""
    steps = np.fft.fftfreq(_SIDE, 1 / _SIDE)
    covariance = np.exp(-np.sqrt(steps[:, None] ** 2 + steps**2) / _CELLS_PER_DECORRELATION)
    covariance[0, 0] = _SAME
    noise = np.fft.rfft2(draws.uniform(draws.keys("map", *np.ogrid[:_SIDE, :_SIDE])))
    spectrum = np.sqrt(np.fft.rfft2(covariance).real) * noise / np.abs(noise)
    spectrum[0, 0] = 0
    return np.pad(_SIDE * np.fft.irfft2(spectrum), (0, 1), "wrap")


@cache
def _normal_distribution() -> Floats:
    """NumPy has no error function."""
    middles = (np.arange(2 * _WIDEST * _STEPS_PER_DEVIATION) + 0.5) / _STEPS_PER_DEVIATION - _WIDEST
    return np.array(list(map(NormalDist().cdf, middles.tolist())))
