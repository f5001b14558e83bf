"""Quantities as people write them. Inside the package every value is in base units."""

import math
from typing import Annotated

from pydantic import BeforeValidator
from quantiphy import QuantiPhyError, Quantity

# For each unit: an example, and the spellings that are accepted with their factors.
_UNITS: dict[str, tuple[str, dict[str, float]]] = {
    "V": ("4.2 V", {"V": 1}),
    "A": ("500 mA", {"A": 1}),
    "s": ("8 ms", {"s": 1, "min": 60, "h": 3600}),
    "Ω": ("50 mOhm", {"Ohm": 1, "ohm": 1, "Ohms": 1, "ohms": 1, "Ω": 1, "\u2126": 1, "R": 1}),
    "F": ("470 uF", {"F": 1}),
    "Ah": ("2000 mAh", {"Ah": 1}),
    "°C": ("120 °C", {"°C": 1, "C": 1, "degC": 1}),
    "%": ("30 %", {"%": 0.01}),
}


def parse(text: object, unit: str) -> float:
    """Read "50 mOhm" as 0.05. Raises ValueError, which shows the expected form."""
    example, spellings = _UNITS[unit]
    if isinstance(text, str) and "," not in text:
        plain = text.strip().replace("−", "-").replace("\xa0", " ")
        try:
            quantity = Quantity(plain, ignore_sf=plain.endswith("min"))
        except QuantiPhyError:
            pass
        else:
            if quantity.units in spellings and math.isfinite(quantity):
                return float(f"{float(quantity) * spellings[quantity.units]:.12g}")
    raise ValueError(f'expected a value in {unit}, like "{example}", not {text!r}')


def show(value: float | None, unit: str, digits: int = 4) -> str:
    """A value with its unit, to `digits` significant figures."""
    if value is None:
        return "-"
    if unit in ("%", "V/V"):
        return f"{value * 100:.{digits - 1}g} %"
    if unit == "°C":
        return f"{value:.{digits}g} °C"
    if unit == "V" and abs(value) >= 1:
        return f"{value:.{digits - 1}f} V"
    if unit == "s" and abs(value) >= 1000:
        return f"{value:.{max(0, digits - 4)}f} s"
    return str(Quantity(value, unit).render(prec=digits - 1)).replace(" u", " µ")


Volts = Annotated[float, BeforeValidator(lambda text: parse(text, "V"))]
Amperes = Annotated[float, BeforeValidator(lambda text: parse(text, "A"))]
Seconds = Annotated[float, BeforeValidator(lambda text: parse(text, "s"))]
Ohms = Annotated[float, BeforeValidator(lambda text: parse(text, "Ω"))]
Farads = Annotated[float, BeforeValidator(lambda text: parse(text, "F"))]
AmpereHours = Annotated[float, BeforeValidator(lambda text: parse(text, "Ah"))]
Celsius = Annotated[float, BeforeValidator(lambda text: parse(text, "°C"))]
Fraction = Annotated[float, BeforeValidator(lambda text: parse(text, "%"))]
