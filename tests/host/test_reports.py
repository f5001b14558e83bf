from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from picoprotect import Limits, Measurement

NAME = '<b>[red]"µ"&</b>'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(text.partition("<body>")[2])

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.words += data.split()


@pytest.fixture
def reports(cli, write, tmp_path):
    text = f"name = '{NAME}'\nextends = 'DW01A'\n[parameters]\novercharge_detect.min = '4.299 V'\n"
    part = write(text + "overdischarge_delay = '20 ms'", "odd.toml")
    html, junit = tmp_path / "r.html", tmp_path / "r.xml"
    command = cli("verify", part, "--dut-part", "DW01A", "--html", html, "--junit", junit)
    assert command.status == 1
    assert NAME in command.out
    return Page(html.read_text()), ElementTree.parse(junit).getroot()


def test_the_page_stands_alone_and_opens_with_its_origin(reports):
    page, _ = reports
    assert page.words[:2] == ["Simulated", "result."]
    assert {"FAIL", "µs*", "seed"} <= set(page.words)
    assert page.words.count("marginal") > 1
    assert not [tag for tag, attrs in page.tags if "src" in attrs or tag in ("script", "link", "b")]
    assert f"{NAME}:" in page.words
    assert sum(tag == "figure" for tag, _ in page.tags) == 5


def test_junit_tells_failures_from_what_was_not_tested(reports):
    _, root = reports
    assert root[0].get("name") == NAME
    assert [case.get("name") for case in root.iterfind(".//testcase[failure]")] == [
        "overdischarge_delay"
    ]
    assert (root.get("tests"), root.get("skipped"), root.get("errors")) == ("35", "2", "0")


def test_a_name_reaches_the_console_as_text(sim, write):
    sim.use(write("name = 'a\" save µ'\nextends = 'DW01A'", "odd.toml"))
    assert sim.protector.status()["part"] == 'a" save ?'


def test_a_report_does_not_overwrite_an_input(cli, write):
    part = write("extends = 'DW01A'", "mine.toml")
    cli("verify", part, "--html", part).refused("overwritten")
    assert part.read_text() == "extends = 'DW01A'"


@pytest.mark.parametrize(
    ("value", "passed", "marginal"), [(2, True, False), (2.95, True, True), (3.05, False, True)]
)
def test_uncertainty_marks_a_result_and_never_widens_a_limit(value, passed, marginal):
    measurement = Measurement("x", "V", Limits(1, 2, 3), value, uncertainty=0.1)
    assert (measurement.passed, measurement.marginal) == (passed, marginal)
