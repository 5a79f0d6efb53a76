"""What class and type numbers mean: their names and, for measurements, the quantity and its units."""

from enum import IntEnum
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from sensorshark_layers.core.reading import SETPOINT, Series

MIRROR = 512
"""What is added to a Level I class when its event travels over Level II."""
PROTOCOL, ALARM, SECURITY, INFORMATION, CONTROL = 0, 1, 2, 20, 30
LEVEL_TWO_PROTOCOL, LEVEL_TWO_INFORMATION = 1024, 1026


class Family(IntEnum):
    """The measurement classes, by the first class of each."""

    MEASUREMENT = 10
    DATA = 15
    MEASUREMENT64 = 60
    MEASUREZONE = 65
    MEASUREMENT32 = 70
    SETVALUEZONE = 85
    MEASUREMENT_STR = 1040
    MEASUREMENT_FLOAT = 1060


_ONE_CLASS = (Family.DATA, Family.MEASUREMENT_STR, Family.MEASUREMENT_FLOAT)
FAMILIES = {family + extension: family for family in Family for extension in range(1 if family in _ONE_CLASS else 5)}

_TEMPERATURE = "K, °C, °F"
_QUANTITIES = {
    0: ("general", ""),
    1: ("count", ""),
    2: ("length", "m"),
    3: ("mass", "kg"),
    4: ("time", "s, ms"),
    5: ("current", "A"),
    6: ("temperature", _TEMPERATURE),
    7: ("amount_of_substance", "mol"),
    8: ("luminous_intensity", "cd"),
    9: ("frequency", "Hz"),
    10: ("radioactivity", "Bq, Ci, Rd"),
    11: ("force", "N"),
    12: ("pressure", "Pa, bar, psi, atm, torr, at, cmH2O"),
    13: ("energy", "J, kWh, Wh, eV"),
    14: ("power", "W, metric hp, imperial hp"),
    15: ("charge", "C"),
    16: ("voltage", "V"),
    17: ("capacitance", "F"),
    18: ("resistance", "Ω"),
    19: ("conductance", "S"),
    20: ("magnetic_field_strength", "A/m, Oe"),
    21: ("magnetic_flux", "Wb"),
    22: ("magnetic_flux_density", "T, gauss"),
    23: ("inductance", "H"),
    24: ("luminous_flux", "lm"),
    25: ("illuminance", "lx"),
    26: ("absorbed_dose", "Gy"),
    27: ("catalytic_activity", "kat"),
    28: ("volume", "m³, L, mL, dL, cL"),
    29: ("sound_intensity", "W/m²"),
    30: ("angle", "rad, °, arcmin, arcsec"),
    31: ("position", "longitude, latitude"),
    32: ("speed", "m/s, km/h, mph, knot"),
    33: ("acceleration", "m/s²"),
    34: ("tension", "N/m"),
    35: ("humidity", "%"),
    36: ("flow", "m³/s, L/s"),
    37: ("thermal_resistance", "K/W"),
    38: ("refractive_power", "dpt"),
    39: ("dynamic_viscosity", "Pa·s, poiseuille, poise"),
    40: ("sound_impedance", "Pa·s/m"),
    41: ("sound_resistance", "Pa·s/m³"),
    42: ("elastance", "1/F"),
    43: ("luminous_energy", "lm·s"),
    44: ("luminance", "cd/m²"),
    45: ("molar_concentration", "mol/m³, ppm, %"),
    46: ("mass_concentration", "kg/m³"),
    49: ("dew_point", _TEMPERATURE),
    50: ("relative_level", ""),
    51: ("altitude", "m, ft, in"),
    52: ("area", "m², are, ha, km²"),
    53: ("radiant_intensity", "W/sr"),
    54: ("radiance", "W/(sr·m²)"),
    55: ("irradiance", "W/m²"),
    56: ("spectral_radiance", "W/(sr·m²·nm), W/(sr·m³), W/(sr·m²·Hz)"),
    57: ("spectral_irradiance", "W/(m²·nm), W/m³, W/(m²·Hz)"),
    58: ("sound_pressure", "Pa"),
    59: ("sound_energy_density", "Pa"),
    60: ("sound_level", "dB"),
    61: ("equivalent_dose", "Sv, rem"),
    62: ("radiation_exposure", "C/kg, R"),
    63: ("power_factor", "cos φ"),
    64: ("reactive_power", "var, kvar"),
    65: ("reactive_energy", "kvarh, Mvarh"),
}
_DATA = {
    0: ("data", ""),
    1: ("io_value", ""),
    2: ("ad_value", ""),
    3: ("da_value", ""),
    4: ("relative_strength", ", dB, dBV"),
    5: ("signal_level", "%"),
    6: ("signal_quality", "%, , dBm"),
}
_FORECAST, _WEATHER = 95, 90
DATE_UNIT, TIME_OF_DAY_UNIT = 2, 3
"""The unit codes that make a measurement of time a date, or a time of day."""

PLAUSIBLE = (1e-12, 1e12)
_COARSE = ("temperature", "dew_point", "humidity", "speed")
_USUAL = {
    **dict.fromkeys(_COARSE, (1e-3, 1e4)),
    **dict.fromkeys(("voltage", "current", "illuminance"), (1e-6, 1e6)),
    "pressure": (1e-6, 1e9),
}
COLDEST_CELSIUS = -273.15
ANY_AMOUNT = (-1e24, 1e24)
_POSSIBLE = {
    "K": (0, 1e5),  # a lamp's colour is a temperature too
    "°C": (COLDEST_CELSIUS, 1e4),
    "°F": (-459.67, 2e4),
    "%": (-10, 120),  # a sensor overshoots a little, here and below
    "cos φ": (-1.1, 1.1),
    **dict.fromkeys(("illuminance", "resistance"), (-100, 1e15)),
    "latitude": (-90, 90),
    "longitude": (-360, 360),
    **dict.fromkeys(("voltage", "current", "speed"), (-1e7, 1e7)),
    "pressure": (-1e12, 1e12),
    "sound_level": (-300, 300),
}
"""The least and the most that a sensor can measure, by the unit's symbol or else by the quantity's name."""


def level_one(vscp_class: int) -> int:
    """Return the Level I class that a class mirrors, or else the class itself."""
    return vscp_class - MIRROR if MIRROR <= vscp_class < 2 * MIRROR else vscp_class


def quantity_number(vscp_class: int, vscp_type: int) -> int:
    """Return the number of a measurement's quantity: its type, plus 256 for each class after its family's first."""
    base = level_one(vscp_class)
    return 256 * (base - FAMILIES[base]) + vscp_type


class SensorIdentity(NamedTuple):
    """What tells one series of a node from another."""

    unit: int = 0
    sensor: int = 0
    zone: int | None = None
    subzone: int | None = None
    device: int | None = None


class Quantity(NamedTuple):
    """What a measurement's class and type say that it measures."""

    name: str
    units: tuple[str, ...]
    """The symbols of its units, in the order of their codes."""
    usual: tuple[float, float]
    """The range of magnitudes in which a value is not suspected of being wrongly coded."""
    is_data: bool

    def possible(self, unit: int) -> tuple[float, float]:
        """Return the least and the most that a sensor can measure in the unit with this code."""
        if self.is_data:  # its percentages are often sent as bytes from 0 to 255
            return ANY_AMOUNT
        return _POSSIBLE.get(self.symbol(unit)) or _POSSIBLE.get(self.name, ANY_AMOUNT)

    def symbol(self, unit: int) -> str:
        """Return the symbol of the unit with this code, or "" if it has none."""
        return self.units[unit] if unit < len(self.units) else ""

    def named(self, unit: int) -> tuple[str, str]:
        """Return the name of what is measured with this unit code, and the unit's symbol or ""."""
        symbol = self.symbol(unit)
        return (symbol, "°") if self.name == "position" and symbol else (self.name, symbol)  # the code is the axis

    @property
    def may_be_tiny(self) -> bool:
        """Whether a sensor may mean a value far below the usual ones. No thermometer resolves a millionth."""
        return self.name not in _COARSE

    def is_usual(self, value: float) -> bool:
        return self.usual[0] < abs(value) < self.usual[1]


@lru_cache(maxsize=4096)
def quantity_of(vscp_class: int, vscp_type: int) -> Quantity:
    number, is_data = quantity_number(vscp_class, vscp_type), level_one(vscp_class) == Family.DATA
    unknown = (f"{'data' if is_data else 'quantity'}_{number}_", "")
    name, units = (_DATA if is_data else _QUANTITIES).get(number, unknown)
    return Quantity(name, tuple(symbol.strip() for symbol in units.split(",")), _USUAL.get(name, PLAUSIBLE), is_data)


@lru_cache(maxsize=4096)
def quantity(vscp_class: int, vscp_type: int, unit: int) -> tuple[str, str | None]:
    """Return a quantity's name, and the symbol of this unit code, or None if it has none."""
    name, symbol = quantity_of(vscp_class, vscp_type).named(unit)
    return name, symbol or None


@lru_cache(maxsize=4096)
def series_for(source: str, vscp_class: int, vscp_type: int, sensor: SensorIdentity) -> Series:
    name, unit = quantity(vscp_class, vscp_type, sensor.unit)
    name += str(sensor.sensor)
    if sensor.zone is not None:
        name += f".zone{sensor.zone}.{sensor.subzone}"
    if sensor.device:
        name += f".device{sensor.device}"
    if FAMILIES[level_one(vscp_class)] is Family.SETVALUEZONE:
        return Series("vscp", source, f"{name}.setpoint", unit, SETPOINT)
    return Series("vscp", source, name, unit)


@cache
def _names() -> dict[int, tuple[str, dict[int, str]]]:
    names = {}
    for paragraph in files(__package__).joinpath("names.txt").read_text(encoding="utf-8").split("\n\n")[1:]:
        number, name, *types = paragraph.split()
        names[int(number)] = (name, {int(key): token for key, _, token in (entry.partition("=") for entry in types)})
    return names | {_FORECAST: ("WEATHER_FORECAST", names[_WEATHER][1])}


def class_name(vscp_class: int) -> str | None:
    base = level_one(vscp_class)
    if family := FAMILIES.get(base):
        name = family.name + (f"X{base - family}" if base != family else "")
    elif base in _names():
        name = _names()[base][0]
    else:
        return None
    if vscp_class < MIRROR:
        return f"CLASS1.{name}"
    return f"CLASS2.{name}" if base == vscp_class else f"CLASS2.LEVEL1.{name}"


def type_name(vscp_class: int, vscp_type: int) -> str | None:
    base = level_one(vscp_class)
    if FAMILIES.get(base) not in (None, Family.DATA):
        extension, vscp_type = divmod(quantity_number(vscp_class, vscp_type), 256)
        base = Family.MEASUREMENT + extension if extension < 5 else -1
    return _names().get(base, ("", {}))[1].get(vscp_type)
