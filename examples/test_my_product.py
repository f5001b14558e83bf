"""Run with: pytest examples/test_my_product.py --bench sim --part DW01A"""

from picoprotect import Step


def test_a_2_ms_motor_inrush_does_not_trip(bench):
    inrush_v = 4.0 * 0.050  # 4 A through 50 mΩ
    capture = bench.play([Step(3.7, 0, 0.01), Step(3.7, inrush_v, 0.002), Step(3.7, 0, 0.05)])
    assert capture.first("discharge", on=False) is None


def test_overcharge_is_cut_below_our_cell_limit(tester):
    assert tester.measure("overcharge_detect").value < 4.35
