"""Finding a part by its name or its file."""

from functools import cache
from pathlib import Path

from ..errors import InputError, suggestion
from ..resources import DATA
from . import partfile
from .model import Part


@cache
def catalogue() -> tuple[Part, ...]:
    """The built-in parts, by name."""
    files = (DATA / "parts").glob("*.toml")
    parts = [part for path in files for part in partfile.read(path, _built_in)]
    return tuple(sorted(parts, key=lambda part: part.name))


def _built_in(name: str) -> Part:
    known = {alias: part for part in catalogue() for alias in (part.name, *part.aliases)}
    if (found := known.get(name.strip().upper())) is None:
        hint = suggestion(name, known) or "; `picoprotect parts` lists them"
        raise InputError(f"unknown part {name!r}{hint}")
    return found


def find_part(name: str | Path) -> Part:
    """A built-in part by name, in any letter case, or the user's own by the path of its file."""
    path = Path(name)
    if path.suffix.lower() != ".toml" and len(path.parts) <= 1:
        return _built_in(str(name))
    parts = partfile.read(path, _built_in)
    if len(parts) > 1:
        raise InputError(f"{path} holds {len(parts)} variants; give a file with one part")
    return parts[0]
