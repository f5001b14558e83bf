"""What users have stored must open in every later release. Never edit the files in tests/stored."""

import shutil
from pathlib import Path

from terminals import SimBoards, serving

STORED = Path(__file__).parent.parent / "stored" / "format-1"


def test_records_on_the_picos_still_make_the_same_part(cli, write, tmp_path):
    boards = SimBoards(tmp_path)
    for role, kind in (("protector", "part"), ("protector", "calibration"), ("fixture", "trim")):
        shutil.copy(STORED / f"{kind}.rec", tmp_path / role)
    boards.reset()
    with serving(1, boards) as terminals:  # no console, so that the stored part is what is measured
        bench = write(f'[fixture]\nport = "{terminals.names[0]}"', "bench.toml")
        assert cli("verify", "BM197", "--bench", bench).status == 0


def test_part_board_bench_and_scenario_files_still_open(cli):
    assert cli("verify", STORED / "part.toml", "--bench", STORED / "bench.toml").status == 0
    assert "First trip: short" in cli("simulate", STORED / "scenario.toml").out
