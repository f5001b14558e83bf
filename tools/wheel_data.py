"""Build hook: the firmware, parts, boards and examples travel inside the wheel."""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class DataHook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":  # an editable install reads them from the checkout
            for folder in ("firmware", "parts", "boards", "examples"):
                build_data["force_include"][folder] = f"picoprotect/data/{folder}"
