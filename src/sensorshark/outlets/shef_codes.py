"""SHEF's parameter codes, and the conversion of a reading's unit into the one that its code has.

The codes and their English units are from table 1 of the National Weather Service's SHEF Code Manual, version 2.2.
"""

import re
from typing import NamedTuple

from sensorshark.readings.rounding import rounded
from sensorshark_layers.core.columns import Floats

_PARAMETER_CODE = re.compile(
    r"(?P<element>[A-Z]{2})"
    r"(?:(?P<duration>[IUEGCJHBTFQAKLDWNMYZSRPX])"
    r"(?:(?:R[2-9A-DFGMPRSTVWXZ]|P[1-3A-Z]|ZZ)(?:[D-NPR-Z]Z?)?|[RP])?)?"
)
"""A physical element, perhaps followed by a duration, by a type and source of observed data, and by an extremum."""


class Unit(NamedTuple):
    """A unit of a quantity. A value in it is `(value + zero) * size` in the quantity's base unit."""

    quantity: str
    size: float
    zero: float = 0


_FOOT, _INCH, _MILE, _HOUR = 0.3048, 0.0254, 1609.344, 3600
_ACRE_FOOT = 43_560 * _FOOT**3
_SPELLINGS = {
    "m, metre, metres, meter, meters": Unit("length", 1),
    "cm": Unit("length", 0.01),
    "mm": Unit("length", 0.001),
    "ft, foot, feet": Unit("length", _FOOT),
    "in, inch, inches": Unit("length", _INCH),
    "°C, ℃, degC, Celsius": Unit("temperature", 1),
    "°F, ℉, degF, Fahrenheit": Unit("temperature", 5 / 9, -32),
    "K": Unit("temperature", 1, -273.15),
    "m/s": Unit("speed", 1),
    "km/h, kph": Unit("speed", 1000 / _HOUR),
    "mph, mi/h": Unit("speed", _MILE / _HOUR),
    "ft/s": Unit("speed", _FOOT),
    "kn, knots": Unit("speed", 1852 / _HOUR),
    "m³/s, m3/s, cms": Unit("flow", 1),
    "L/s, l/s": Unit("flow", 0.001),
    "cfs, ft³/s, ft3/s": Unit("flow", _FOOT**3),
    "kcfs": Unit("flow", 1000 * _FOOT**3),
    "m³, m3": Unit("volume", 1),
    "acre-ft, ac-ft": Unit("volume", _ACRE_FOOT),
    "kaf": Unit("volume", 1000 * _ACRE_FOOT),
    "Pa": Unit("pressure", 1),
    "hPa, mbar, mb": Unit("pressure", 100),
    "kPa": Unit("pressure", 1000),
    "inHg": Unit("pressure", 3386.389),
    "V": Unit("voltage", 1),
    "mV": Unit("voltage", 0.001),
    "%, %RH": Unit("share", 1),
    "°, deg, degrees": Unit("angle", 1),
    "W/m², W/m2": Unit("irradiance", 1),
    "µS/cm, μS/cm, uS/cm": Unit("conductance", 1),
    "mS/cm": Unit("conductance", 1000),
    "mg/L, mg/l, ppm": Unit("concentration", 1),
    "pH": Unit("acidity", 1),
}
_UNITS = {spelling: unit for spellings, unit in _SPELLINGS.items() for spelling in spellings.split(", ")}

_ELEMENTS_BY_UNIT = {
    "ft": "HB HD HF HG HH HJ HK HL HM HP HS HT HW",
    "in": "HV PC PP SD SW WD",
    "°F": "MT TA TD TM TP TR TS TW",
    "mph": "UG UP US",
    "ft/s": "WV",
    "kcfs": "QD QG QI QP QR QS QT QU",
    "kaf": "LS",
    "inHg": "PA",
    "V": "VB",
    "%": "MM MW WX XR",
    "°": "UD",
    "W/m²": "RN RW",
    "µS/cm": "WC",
    "ppm": "WO",
    "pH": "WP",
}
ELEMENTS = {element: unit for unit, elements in _ELEMENTS_BY_UNIT.items() for element in elements.split()}
"""The English unit of each physical element that can be written."""
INCREMENT = "PP"
"""The element for the rain that fell during a period. Without a duration, a decoder takes that to be a day."""


def element_of(code: str) -> str:
    """Return the physical element of a parameter code, or raise `ValueError` with the reason why it cannot be used."""
    if not (found := _PARAMETER_CODE.fullmatch(code)):
        raise ValueError(f"shef_code '{code}' is not a code of observed data, such as HG, PC or HGIRR")
    element = found["element"]
    if element not in ELEMENTS:
        raise ValueError(f"the unit of shef_code {element} is not known; there are {', '.join(sorted(ELEMENTS))}")
    if element == INCREMENT and found["duration"] in (None, "Z"):
        raise ValueError("shef_code PP needs its duration, as in PPH for an hour's rain or PPD for a day's")
    return element


def check_unit(unit: str | None, element: str) -> None:
    """Raise `ValueError` unless values in this unit can be converted to the unit of a physical element."""
    quantity = _UNITS[ELEMENTS[element]].quantity
    if unit in _UNITS and _UNITS[unit].quantity == quantity:
        return
    usable = (spellings.split(", ")[0] for spellings, one in _SPELLINGS.items() if one.quantity == quantity)
    fault = f"its unit '{unit}' cannot be converted" if unit else "it has no unit"
    raise ValueError(f"{fault}; for {element}, the names file must give one of {', '.join(usable)}")


def in_english_unit(values: Floats, unit: str, element: str) -> Floats:
    """Return values in the unit that SHEF has for a physical element. `check_unit` must have accepted theirs."""
    given, wanted = _UNITS[unit], _UNITS[ELEMENTS[element]]
    if given == wanted:
        return values
    return rounded((values + given.zero) * (given.size / wanted.size) - wanted.zero, wanted.zero)
