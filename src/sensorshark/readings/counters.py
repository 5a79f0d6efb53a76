"""How far a counter has gone."""

import numpy as np

from sensorshark_layers.core.columns import Floats
from sensorshark_layers.core.reading import Traits


def increases(values: Floats, traits: Traits, before: float | None = None) -> Floats:
    """For each value, in time order. A fall is a wrap if that makes it less than half the span, and else a reset."""
    rises = np.diff(values, prepend=values[:1] - traits.step if before is None else before)
    direction = -1 if (traits.span or 0) < 0 else 1  # a negative scale turns it round
    wrapped, restarted = rises + (traits.span or np.inf), direction * np.maximum(direction * (values - traits.zero), 0)
    return np.where(
        direction * rises >= 0, rises, np.where(np.abs(wrapped) <= abs(traits.span or 0) / 2, wrapped, restarted)
    )


def tidied(sums: Floats) -> Floats:
    """Without the noise that differences of decimal fractions leave."""
    return np.round(sums, 9)
