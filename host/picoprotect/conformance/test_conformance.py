"""The conformance suite: one test for each check of each `--part`."""

from collections.abc import Callable

import pytest

from picoprotect.conformance.results import PartResult
from picoprotect.conformance.verify import Check, Tester
from picoprotect.report.run import summary


def test_conformance(
    picoprotect_run: tuple[Tester, PartResult],
    check: Check,
    record_property: Callable[[str, object], None],
) -> None:
    tester, result = picoprotect_run
    measurement = tester.add(result, check)
    if measurement is None:
        pytest.skip(result.untested[check.name])
    record_property("measurement", summary(measurement))
    if not measurement.passed:
        pytest.fail(summary(measurement), pytrace=False)
