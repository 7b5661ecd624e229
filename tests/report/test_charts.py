from hypothesis import given, settings
from hypothesis import strategies as st

from splr_dist.report.charts import Axis, Chart, Series

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def assert_readable(axis, values):
    assert all(-1e-6 <= axis.at(value) <= 100 + 1e-6 for value in values)
    assert 2 <= len(set(axis.ticks.values())) == len(axis.ticks) <= 8


@SEEDED
@given(st.lists(st.integers(-(10**9), 10**9).map(lambda i: i / 1e4), min_size=1), st.booleans())
def test_a_linear_axis_covers_its_values_with_a_few_distinct_ticks(values, whole):
    axis = Axis.linear("", values, whole)
    assert_readable(axis, values)
    assert not whole or all(tick == round(tick) for tick in axis.ticks)


@SEEDED
@given(st.lists(st.floats(1e-12, 1e6), min_size=1), st.sampled_from([2, 10]))
def test_a_logarithmic_axis_covers_its_values_with_a_few_distinct_ticks(values, base):
    assert_readable(Axis.logarithmic("", values, base), values)


def test_points_are_placed_from_the_top_left():
    series = Series("", [(1, 0), (10, 0.25), (100, 1)], "blue")
    chart = Chart(Axis.logarithmic("", [1, 100]), Axis.shares(""), [series])
    assert chart.places(series) == [(0, 100), (50, 75), (100, 0)]
