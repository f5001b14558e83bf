import pytest

from picoprotect import BenchError, Corner, Outcome, catalogue, find_part, open_bench, verify
from picoprotect.bench.connect import BenchFile
from picoprotect.bench.sim import has_unix_port
from picoprotect.conformance.probe import search
from picoprotect.resources import DATA
from tools import bad_parts

needs_speed = pytest.mark.skipif(not has_unix_port(), reason="too slow without the unix port")


def by_name(command, index=0):
    return {m["name"]: m for m in command.json["parts"][index]["measurements"]}


@needs_speed
@pytest.mark.parametrize("corner", list(Corner))
def test_all_thirty_parts_pass(cli, corner):
    command = cli("verify", "--all", "--json", "--corner", corner)
    assert command.status == 0
    assert [part["part"] for part in command.json["parts"] if part["passed"]] == [
        p.name for p in catalogue()
    ]
    assert "unix port" in command.json["bench"]["origin"]


def test_values_are_measured_in_volts_and_seconds(cli):
    found = by_name(cli("verify", "DW01A", "--json"))
    for name, value, tolerance, unit in (
        ("overcharge_detect", 4.3, 0.002, "V"),
        ("overdischarge_release", 2.9, 0.002, "V"),
        ("discharge_overcurrent_detect", 0.15, 0.0005, "V"),
        ("charge_overcurrent_detect", -0.7, 0.005, "V"),
        ("overdischarge_delay", 0.055, 0.0003, "s"),
        ("short_delay", 400e-6, 20e-6, "s"),
    ):
        assert (found[name]["value"], found[name]["unit"]) == (
            pytest.approx(value, abs=tolerance),
            unit,
        )


def test_a_second_source_is_measured_as_it_is_and_judged_by_the_first(cli):
    command = cli("verify", "DW01A", "--dut-part", "OMS24X-AP", "--json")
    found = by_name(command)
    assert command.status == 1
    for name, value in (
        ("overcharge_detect", 4.55),
        ("overcharge_delay", 1),
        ("short_detect", 0.08),
    ):
        assert found[name]["value"] == pytest.approx(value, rel=0.01)
        assert found[name]["outcome"] == "fail"
    assert found["short_delay"]["passed"]
    assert cli("verify", "OMS24X-AY", "--dut-part", "OMS24X-CU").status == 0


def test_a_part_that_never_trips_is_told_from_one_that_fails(sim):
    part = find_part("DW01A")
    result = verify(sim, part, part.with_typical(overcharge_detect=5.5, short_delay=700e-6))
    assert result["overcharge_detect"].outcome is Outcome.NO_TRIP
    assert "did not turn off" in result["overcharge_detect"].detail
    assert result["short_delay"].outcome is Outcome.FAIL
    assert result["overdischarge_detect"].outcome is Outcome.PASS


def test_one_trial_outside_the_limits_fails_a_delay(sim):
    part = find_part("DW01A")
    assert not verify(sim, part, part.with_typical(short_delay=595e-6))["short_delay"].passed


def test_gates_that_never_come_on_are_a_broken_bench(sim):
    part = find_part("DW01A")
    with pytest.raises(BenchError, match="discharge gate does not come on"):
        verify(sim, part, part.with_typical(overdischarge_detect=4.0, overdischarge_release=4.0))


def test_a_lithium_iron_phosphate_part(cli, write):
    text = 'extends = "DW01A"\n[parameters]\novercharge_detect = "3.65 V"\novercharge_release = "3.45 V"\n'
    text += 'overdischarge_detect = "2.1 V"\noverdischarge_release = "2.3 V"'
    assert cli("verify", write(text, "lfp.toml")).status == 0


def test_a_board_that_senses_across_the_fets(cli, write):
    write(
        (DATA / "boards/protector.toml").read_text().replace('"resistor"  #', '"fets"  #'),
        "own.toml",
    )
    bench = write('kind = "sim"\n[protector]\nboard = "own.toml"', "bench.toml")
    assert cli("verify", "XB9241A", "--bench", bench).status == 0


def test_under_cpython_it_says_so_and_measures_the_same(cli, monkeypatch):
    first = cli("verify", "DW01A", "--json")
    monkeypatch.setenv("PICOPROTECT_RUNTIME", "cpython")
    second = cli("verify", "DW01A", "--json")
    assert "CPython" in second.json["bench"]["origin"]
    assert second.json["parts"] == first.json["parts"]


@needs_speed
@pytest.mark.parametrize("name", bad_parts.FAMILIES)
def test_the_bench_catches_every_bad_part_and_passes_every_good_one(name):
    part = find_part(name)
    cases = bad_parts.campaign(part)
    assert [case for case in cases if not case.right] == []
    with open_bench() as bench:  # and every check that it runs has been seen to fail
        assert {m.name for m in verify(bench, part).measurements} == {case.check for case in cases}


@pytest.mark.parametrize("name", ["DW01A", "XB9241A", "OMS24X-AB"])
def test_a_chip_with_no_console_is_verified_from_its_pins(name):
    with open_bench(BenchFile(kind="sim", chip=name)) as bench:
        assert bench.protector is None
        result = verify(bench, find_part(name))
    assert result.passed
    assert {"first_connection_latches", "over_temperature_protection"} <= result.untested.keys()


def test_a_chip_cannot_be_given_a_corner_or_more_than_its_supply(cli, write):
    bench = write('kind = "sim"\nchip = "DW01A"', "bench.toml")
    cli("verify", "DW01A", "--bench", bench, "--corner", "late").refused("no console")
    cli("drive", "DW01A", write("time_s,vdd_v,vm_v\n0,2,3\n1,2,3\n"), "--bench", bench).refused(
        "line 2", "damage"
    )


@pytest.mark.parametrize("name", ["DW01A", "AOZ9250DI", "BM197-VFMC-DE", "XB9241A", "OMS24X-AP"])
def test_identify_finds_an_unmarked_chip(cli, write, name):
    command = cli(
        "identify", "--json", "--bench", write(f'kind = "sim"\nchip = "{name}"', "b.toml")
    )
    assert (command.status, command.json["best"], command.json["indistinguishable"]) == (
        0,
        name,
        [],
    )


def test_identify_names_twins_and_disagreements(cli):
    assert "cannot tell it from OMS24X-CU" in cli("identify", "--dut-part", "OMS24X-AY").out
    command = cli("identify", "--json", "--dut-part", DATA / "examples/my-part.toml")
    nearest = command.json["ranking"][0]
    assert (command.status, nearest["part"]) == (1, "DW01A")
    assert "discharge_overcurrent_delay" in {m["name"] for m in nearest["disagreements"]}


@pytest.mark.parametrize("fan", [1, 11])
@pytest.mark.parametrize("level", [0.002, 0.45, 0.999])
def test_the_search_finds_a_level_inside_or_outside_its_guess(fan, level):
    def trial(levels):
        return next((index for index, each in enumerate(levels) if each <= level), None)

    assert search(trial, (1, 0), (0.4, 0.5), 0.001, fan) == pytest.approx(level, abs=0.0005)
    assert search(lambda _: None, (1, 0), (0.4, 0.5), 0.001, fan) is None
    assert search(lambda _: 0, (1, 0), (0.4, 0.5), 0.001, fan) is None


def test_bad_arguments(cli, tmp_path):
    cli("verify").refused("--all")
    cli("verify", "DW01A", "--bench", "smi").refused("did you mean sim")
    cli("verify", "DW01A", "--bench", "serial").refused("no fixture")
    cli("verify", "DW01A", "--html", tmp_path / "no" / "r.html").refused("cannot write")
