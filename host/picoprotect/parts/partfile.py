"""Part files: one part, or a family with a row for each variant."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from .. import units
from ..errors import InputError, suggestion
from ..files import Table, read_toml, validate
from .model import (
    BOUNDS,
    COMMON_RULES,
    FET_RESISTANCE,
    PARAMETERS,
    Behaviour,
    Bound,
    Kind,
    Limits,
    Part,
)

_DEFAULTS = {
    "overdischarge_release_charger": "overdischarge_detect",
    "charger_detect": "charge_overcurrent_detect",
    "discharge_overcurrent_release": "discharge_overcurrent_detect",
}
# Typical values: the first must be below the second, or may equal it.
_ORDER = (
    ("overcharge_release", "overcharge_detect", True),
    ("overdischarge_detect", "overdischarge_release", True),
    ("overdischarge_detect", "overdischarge_release_charger", True),
    ("overdischarge_release_charger", "overdischarge_release", True),
    ("overdischarge_release", "overcharge_release", False),
    ("zero_volt_inhibit", "overdischarge_detect", False),
    ("discharge_overcurrent_detect", "short_detect", False),
    ("discharge_overcurrent_release", "discharge_overcurrent_detect", True),
    ("short_delay", "discharge_overcurrent_delay", False),
    ("overcharge_reset_delay", "overcharge_delay", False),
    ("over_temperature_release", "over_temperature_detect", False),
)


class _Entry(Table):
    min: Any = None
    typ: Any = None
    max: Any = None
    tolerance: Any = None
    same_as: str = ""
    assumed: tuple[Bound, ...] = ()
    note: str = ""

    def over(self, other: "_Entry") -> "_Entry":
        return other.changed(**{key: getattr(self, key) for key in self.model_fields_set})


_Value = Annotated[_Entry, BeforeValidator(lambda v: v if isinstance(v, dict) else {"typ": v})]


class _File(Table):
    name: str | None = Field(None, min_length=1, max_length=60)
    extends: str | None = None
    aliases: tuple[str, ...] = ()
    source: str | None = None
    behaviour: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, _Value] = Field(default_factory=dict)
    wide: dict[str, dict[str, Any]] = Field(default_factory=dict)
    fet_resistance: dict[str, _Value] = Field(default_factory=dict)
    variants: dict[str, list[Any]] = Field(default_factory=dict)
    exceptions: dict[str, dict[str, _Value]] = Field(default_factory=dict)


def read(path: Path, find_base: Callable[[str], Part]) -> list[Part]:
    """The parts in a file. `find_base` looks up the name after `extends`."""
    file = validate(_File, read_toml(path), path)
    file = file.changed(name=file.name or path.stem)
    with _naming(path):
        if not str(file.name).isprintable():
            raise ValueError("name: use printable characters")
        base = find_base(file.extends) if file.extends else None
        return [_part(variant, base) for variant in _variants(file)]


@contextmanager
def _naming(place: object) -> Iterator[None]:
    try:
        yield
    except (ValueError, InputError) as error:
        raise InputError(f"{place}: {error}") from None


def _variants(family: _File) -> Iterator[_File]:
    rows = dict(family.variants)
    columns = [str(column).split() or [""] for column in rows.pop("columns", [])]
    for suffix in family.exceptions.keys() - rows.keys():
        raise ValueError(f"exceptions.{suffix}: no such variant{suggestion(suffix, rows)}")
    if not rows:
        yield family
    for suffix, row in rows.items():
        if len(row) != len(columns):
            raise ValueError(f"variants.{suffix}: has {len(row)} values for {len(columns)} columns")
        behaviour, entries = dict(family.behaviour), dict(family.parameters)
        for (key, *unit), value in zip(columns, row, strict=True):
            if unit:
                entries[key] = _Entry(typ=f"{value} {unit[0]}").over(entries.get(key, _Entry()))
            else:
                behaviour[key] = value
        for key, entry in family.exceptions.get(suffix, {}).items():
            entries[key] = entry.over(entries.get(key, _Entry()))
        yield family.changed(
            name=f"{family.name}-{suffix}",
            aliases=tuple(f"{alias}-{suffix}" for alias in family.aliases),
            behaviour=behaviour,
            parameters=entries,
        )


def _part(file: _File, base: Part | None) -> Part:
    inherited = base.behaviour.model_dump() if base else {}
    behaviour = validate(Behaviour, inherited | file.behaviour, "behaviour")
    for key in behaviour.assumed:
        _known(key, Behaviour.model_fields | COMMON_RULES, "behaviour.assumed")
    parameters = dict(base.parameters) if base else {}
    for key, entry in file.parameters.items():
        _known(key, PARAMETERS, "parameters")
        with _naming(f"parameters.{key}"):
            parameters[key] = _limits(entry, PARAMETERS[key], parameters.get(key))
    _follow(parameters, file.parameters)
    for span, entries in file.wide.items():
        for key, value in entries.items():
            _known(key, parameters, f"wide.{span}")
            with _naming(f"wide.{span}.{key}"):
                parameters[key] = _widened(parameters[key], span, value, PARAMETERS[key])
    _check(parameters, behaviour, file.parameters if base else {})
    with _naming("fet_resistance"):
        fets = {
            units.parse(cell, "V"): _limits(entry, FET_RESISTANCE, None)
            for cell, entry in file.fet_resistance.items()
        }
    return Part(
        name=str(file.name),
        source=file.source or (f"changed from {base.name}: {base.source}" if base else "not given"),
        behaviour=behaviour,
        parameters={key: parameters[key] for key in PARAMETERS if key in parameters},
        fet_resistance=dict(sorted(fets.items())) or (base.fet_resistance if base else {}),
        aliases=file.aliases,
    )


def _known(key: str, choices: Mapping[str, object], table: str) -> None:
    if key not in choices:
        raise ValueError(f"{table}: unknown key {key!r}{suggestion(key, choices)}")


def _spread(tolerance: object, typ: float, kind: Kind) -> tuple[float, float]:
    relative = str(tolerance).strip().endswith("%") and kind.unit != "%"
    width = (
        abs(typ) * units.parse(tolerance, "%") if relative else units.parse(tolerance, kind.unit)
    )
    return round(typ - width, 12), round(typ + width, 12)


def _limits(entry: _Entry, kind: Kind, base: Limits | None) -> Limits:
    if entry.same_as:
        _known(entry.same_as, PARAMETERS, "same_as")
        if PARAMETERS[entry.same_as].unit != kind.unit:
            raise ValueError(f"same_as: {entry.same_as} is not in {kind.unit}")
        return Limits(0, 0, 0, same_as=entry.same_as)
    given = {
        bound: units.parse(text, kind.unit)
        for bound in BOUNDS
        if (text := getattr(entry, bound)) is not None
    }
    assumed: set[str] = set(entry.assumed)
    if "typ" not in given:
        if base is None:
            raise ValueError("needs a typ value")
        given["typ"] = base.typ
        assumed |= {"typ"} & set(base.assumed)
    typ = given["typ"]
    if entry.tolerance is not None:
        low, high = _spread(entry.tolerance, typ, kind)
    elif base:
        # Limits that are not given move with the typical value, and are then no data sheet's.
        low, high = (
            round(old * typ / base.typ if kind.unit == "s" else old + typ - base.typ, 12)
            for old in (base.min, base.max)
        )
        assumed |= (set(BOUNDS if typ != base.typ else base.assumed)) - given.keys()
    elif given.keys() >= {"min", "max"}:
        low = high = typ
    else:
        raise ValueError("needs min and max, or a tolerance")
    limits = Limits(
        given.get("min", low),
        typ,
        given.get("max", high),
        tuple(bound for bound in BOUNDS if bound in assumed),
        entry.note,
    )
    if not limits.min <= typ <= limits.max:
        shown = ", ".join(f"{b} {units.show(getattr(limits, b), kind.unit)}" for b in BOUNDS)
        raise ValueError(f"min, typ and max must not decrease, but are {shown}")
    return limits


def _widened(limits: Limits, span: str, value: object, kind: Kind) -> Limits:
    if isinstance(value, list) and len(value) == 2:
        low, high = (units.parse(text, kind.unit) for text in value)
    else:
        low, high = _spread(value, limits.typ, kind)
    if low > limits.min or high < limits.max:
        raise ValueError("must be at least as wide as the limits at 25 °C")
    return replace(limits, wide={**limits.wide, span: (low, high)})


def _follow(parameters: dict[str, Limits], given: Mapping[str, _Entry]) -> None:
    """Fill in the parameters that equal another."""
    for key, kind in PARAMETERS.items():
        if kind.required and key not in parameters:
            raise ValueError(f"parameters.{key} is missing; add it, or extend a built-in part")
    level, ratio = "discharge_overcurrent_release", "discharge_overcurrent_release_ratio"
    if level in given and ratio in given:
        raise ValueError(f"parameters: give {level} or {ratio}, not both")
    for key, source in _DEFAULTS.items():
        parameters.setdefault(key, Limits(0, 0, 0, same_as=source))
    parameters.pop(level if ratio in parameters and level not in given else ratio, None)
    for key, limits in parameters.items():
        if limits.same_as:
            original = parameters.get(limits.same_as)
            if original is None or original.same_as:
                raise ValueError(f"parameters.{key}: {limits.same_as} has no value of its own")
            parameters[key] = replace(original, same_as=limits.same_as, note="")


def _check(
    parameters: dict[str, Limits], behaviour: Behaviour, added: Mapping[str, _Entry]
) -> None:
    """Refuse what no chip could do, and drop what this part's behaviour has no use for."""
    gap, charging = behaviour.power_down == "until_gap", behaviour.zero_volt_charging
    hot = any(key.startswith("over_temperature") for key in parameters)
    for key, used, why in (
        ("power_down_gap", gap, 'power_down = "until_gap"'),
        ("zero_volt_charger", charging, "zero_volt_charging = true"),
        ("zero_volt_inhibit", not charging, "zero_volt_charging = false"),
        ("short_detect_overcharged", behaviour.short_while_overcharged, "short_while_overcharged"),
        ("over_temperature_detect", hot, "over_temperature_release"),
        ("over_temperature_release", hot, "over_temperature_detect"),
    ):
        if used and key not in parameters:
            raise ValueError(f"parameters.{key} is missing; {why} needs it")
        if not used and key in added:
            raise ValueError(f"parameters.{key} has no effect without {why}")
        if not used:
            parameters.pop(key, None)
    if not gap:
        parameters.pop("power_down_detect", None)
    for key, limits in parameters.items():
        kind = PARAMETERS[key]
        if limits.min < kind.low or limits.max > kind.high:
            span = " to ".join(units.show(end, kind.unit) for end in (kind.low, kind.high))
            raise ValueError(f"parameters.{key}: its limits must lie from {span}")
    for lower, upper, may_equal in _ORDER:
        if lower in parameters and upper in parameters:
            low, high, unit = parameters[lower].typ, parameters[upper].typ, PARAMETERS[lower].unit
            if low > high or (low == high and not may_equal):
                raise ValueError(
                    f"{lower} ({units.show(low, unit)}) must be "
                    f"{'at most' if may_equal else 'below'} {upper} ({units.show(high, unit)})"
                )
