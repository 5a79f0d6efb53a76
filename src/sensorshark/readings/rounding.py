"""Removing the noise that binary arithmetic adds to decimal numbers."""

import numpy as np

from sensorshark_layers.core.columns import Floats

_DIGITS = 15


def rounded(exact: Floats, beside: Floats | float = 0) -> Floats:
    """Return values with 15 digits, so that 3 tips of 0.2 mm are 0.6, or NaN for those that are not finite.

    The digits are counted from the first of `beside` where that is larger, as a term of a difference may be.
    """
    with np.errstate(all="ignore"):
        magnitude = np.ceil(np.log10(np.maximum(np.abs(exact), np.abs(beside))))
        power = 10.0 ** (_DIGITS - magnitude)
        values = np.where((magnitude > -8) & (magnitude < _DIGITS), np.rint(exact * power) / power, exact)
    return np.where(np.isfinite(values), values, np.nan)
