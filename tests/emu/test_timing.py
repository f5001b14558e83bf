import pytest

from benchmarks import emulated
from picoprotect import find_part
from play_sequence import play
from randomised import sequence_file
from tools.firmware_tests import FOLDER

pytestmark = [pytest.mark.emu, pytest.mark.xdist_group("timing")]


@pytest.fixture(scope="module")
def rig():
    return emulated.boot(emulated.COLLECT_OFTEN)


@pytest.mark.parametrize("part", emulated.one_part_for("short_delay"), ids=lambda part: part.name)
def test_every_short_is_cut_within_a_tenth_of_typical_under_load(rig, part):
    emulated.become(rig, part)
    delays, limits = emulated.short_delays(rig, part), part["short_delay"]
    assert len(delays) == 200
    assert rig.pico.usb.received.count(b"@f ok") >= 2  # each after a collection
    assert max(limits.min, 0.9 * limits.typ) <= min(delays)
    assert max(delays) <= min(limits.max, 1.1 * limits.typ)
    status = rig.link().ask("status", 1).fields
    assert status["tick_us"] <= status["longest_gap_us"] <= status["tick_us"] + 10
    assert rig.pico.resets == []


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("DW01A", "discharge_overcurrent"),
        ("OMS24X-BN", "charge_overcurrent"),
        ("OMS24X-BN", "overdischarge"),
    ],
)
def test_the_briefest_of_the_other_delays_are_within_two_percent(rig, name, cause):
    part = find_part(name)
    emulated.become(rig, part)
    delays = emulated.detection_delays(rig, part, cause, trials=4)
    assert delays == pytest.approx([part[f"{cause}_delay"].typ] * 4, rel=0.02)


def test_the_fastest_tick_takes_at_most_sixty_percent_of_the_core(rig):
    emulated.become(rig, find_part("XB9241A"))
    assert 0.3 < emulated.load(rig, 0.004)[0] <= 0.6


def test_over_temperature_follows_the_sensor_or_its_override(rig):
    emulated.become(rig, find_part("XB9241A"))
    link, room = rig.link(), rig.temperature_level
    assert link.ask("status").fields["temperature_c"] == pytest.approx(25, abs=3)
    rig.temperature_level = round((0.706 - 0.001721 * (125 - 27)) / 3.0 * 65536)
    assert rig.run_until(lambda: not any(rig.gates.values()), 0.02)
    link.ask("temperature 99")
    assert rig.run_until(lambda: all(rig.gates.values()), 0.02)
    rig.temperature_level = room
    link.ask("temperature sensor")


def test_thumb_code_makes_the_same_transitions_as_cpython(tmp_path):
    path = sequence_file(tmp_path / "sequence")
    files = {
        "sequence": path.read_bytes(),
        "play_sequence.py": (FOLDER / "play_sequence.py").read_bytes(),
        "main.py": b"from play_sequence import play\ninput()\nfor t in play('sequence'): print(t)",
    }
    rig = emulated.boot(files, start=False)
    usb = rig.pico.usb
    assert rig.run_until(lambda: usb.connected, 1)
    usb.send(b"\r")
    assert rig.run_until(lambda: b">>>" in usb.received, 3)
    expected = list(play(path))
    assert len(expected) > 400
    assert usb.received.decode().partition("MicroPython")[0].split() == expected
