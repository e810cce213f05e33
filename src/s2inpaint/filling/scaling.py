"""From any units to the grey levels that the networks and the solver work in, and back."""

from __future__ import annotations

import numpy as np

from ..grid import Array

SPREAD = 50.0  # the standard deviation of the observed cells, in grey levels
_HEAVY = 6.0  # a range this many times the central 90% marks a heavy tail
_KNEE = 0.5
_GREYS = (32.0, 224.0)  # where the observed range goes, for the paper's own networks
_SAMPLE = 1 << 20  # values enough for the statistics


class Scale:
    """A monotone map fitted to observed values, unchanged by a positive scale and a shift.

    Heavy tails (a sun, the Galactic plane) are compressed with asinh, so they do not ring.
    The way back clips to the observed range, so radiance or rainfall stays non-negative.
    """

    def __init__(self, observed: Array) -> None:
        self.low, self.high = float(observed.min()), float(observed.max())
        self._half = self.high / 2 - self.low / 2 or 1.0
        self._centre = self.low / 2 + self.high / 2
        self._knee, self._mean, self._unit = 0.0, 0.0, 1.0
        some = observed[:: observed.size // _SAMPLE + 1]
        if observed.dtype.itemsize > 1:  # 8-bit pictures are compressed already
            low, median, high = np.quantile(some.astype(np.float64) / 2, [0.05, 0.5, 0.95])
            if 0 < high - low < self._half / _HEAVY:
                self._centre, self._knee = 2 * median, 2 * _KNEE * (high - low) / self._half
        levels = self.forward(some)
        self._mean, self._unit = float(levels.mean()), float(levels.std()) / SPREAD or 1 / SPREAD

    def forward(self, values: Array) -> Array:
        """Values to grey levels around zero."""
        x = (values.astype(np.float64) - self._centre) / self._half
        return ((np.arcsinh(x / self._knee) if self._knee else x) - self._mean) / self._unit

    @np.errstate(over="ignore")
    def backward(self, levels: Array) -> Array:
        x = levels.astype(np.float64) * self._unit + self._mean
        x = np.sinh(x) * self._knee if self._knee else x
        return np.clip(x * self._half + self._centre, self.low, self.high)


class Greys(Scale):
    """A map to grey levels from 0 to 255, for the networks that were trained on those alone.

    8-bit data stays as it is. Other data keeps clear of black, which such a network takes as lost.
    """

    def __init__(self, observed: Array) -> None:
        super().__init__(observed)
        low, high = self.forward(np.array([self.low, self.high]))
        black, white = _GREYS
        if observed.dtype == np.uint8:
            black, white = self.low, self.high
        if high > low:
            self._mean += low * self._unit
            self._unit *= (high - low) / (white - black)
        self._mean -= black * self._unit
