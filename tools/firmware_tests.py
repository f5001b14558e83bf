"""Lets the tests in tests/firmware, which are written for MicroPython, run under CPython too."""

import json
import os
import sys
from pathlib import Path

from picoprotect.parts.catalogue import catalogue
from picoprotect.parts.settings import settings
from picoprotect.resources import firmware

FOLDER = Path(__file__).parent.parent / "tests" / "firmware"


def prepare(scratch: str) -> None:
    """Make `firmware` importable, and put every part's settings where those tests look."""
    sys.modules["firmware"] = sys.modules[firmware("common").__name__.partition(".")[0]]
    for name in ("common.console", "common.records", "protector.sampler", "protector.statemachine"):
        package = name.partition(".")[0]
        sys.modules[f"firmware.{package}"] = firmware(package)
        sys.modules[f"firmware.{name}"] = firmware(name)
    sys.path.append(str(FOLDER))
    Path(scratch, "parts.json").write_text(json.dumps({p.name: settings(p) for p in catalogue()}))
    os.environ["PICOPROTECT_SCRATCH"] = scratch
