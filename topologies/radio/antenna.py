"""A sector's antenna: the element of TR 38.901, Table 7.3-1, in a column of ten."""

import numpy as np

from topologies.arrays import Floats

_ELEMENTS = 10


def element_gain(off_boresight_deg: Floats, below_horizon_deg: Floats | float) -> Floats:
    across_deg = off_boresight_deg - 360 * np.round(off_boresight_deg / 360)
    loss_db = np.minimum(12 * (below_horizon_deg / 65) ** 2 + 12 * (across_deg / 65) ** 2, 30)
    gain: Floats = 10 ** ((8 - loss_db) / 10)
    return gain


def column_gain(below_horizon_deg: Floats, downtilt_deg: float) -> Floats:
    """sin²(5x) / (10 sin²(x/2)), where x is the phase between elements half a wavelength apart."""
    turns = (np.sin(np.radians(downtilt_deg)) - np.sin(np.radians(below_horizon_deg))) / 2
    gain: Floats = _ELEMENTS * (np.sinc(_ELEMENTS * turns) / np.sinc(turns)) ** 2
    return gain
