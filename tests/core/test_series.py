"""Durations, and pandas Series aligned on time."""

import datetime

import numpy as np
import pandas as pd
import pytest
from support import build, lake_case, values

import pyhydro as ph
from pyhydro.core.durations import duration


def prices(series, **valley):
    arguments = {"start": "2025-03-10 01:00", "step": "1h", "periods": 2, "price": series, **valley}
    return values(build({"valley": arguments}).valley.price)


def timed(numbers, step="1h", start="2025-03-10", **more):
    return pd.Series(numbers, pd.date_range(start, periods=len(numbers), freq=step, **more))


@pytest.mark.parametrize(
    "text",
    [
        "90min",
        "1.5h",
        "1h30min",
        "1 H 30 Minutes",
        "5400s",
        "01:30:00",
        "PT1H30M",
        "0 days 01:30:00",
        np.timedelta64(90, "m"),
        pd.Timedelta("90min"),
    ],
)
def test_spellings_of_a_duration(text):
    assert duration("step", text) == datetime.timedelta(minutes=90)


def test_the_horizon_picks_its_window_in_any_row_order():
    assert prices(timed([np.nan, 2, 3, 4])[::-1]) == [2, 3]


def test_coarser_values_hold_and_finer_ones_are_averaged():
    assert prices(timed([1, 2, 3]), step="30min", periods=4) == [2, 2, 3, 3]
    assert prices(timed([0, 0, 1, 3, 5, 9], "30min")) == [2, 7]
    assert prices(timed([7, 8], "D")) == [7, 7]


def test_a_limit_holds_throughout_a_period():
    case = lake_case([1])
    case["reservoir"]["lake"] |= {"maximum": timed([9e5, 7e5], "30min"), "minimum": timed([1, 3], "30min")}
    assert build(case).valley.lake.volume[0].bounds == (3, 7e5)


def test_time_zones_are_converted():
    assert prices(timed([1, 2, 3], tz="UTC"), timezone="Europe/Oslo") == [1, 2]


def test_local_times_across_both_clock_changes():
    autumn = pd.Series([1, 2, 3, 4], pd.to_datetime([f"2025-10-26 0{hour}:00" for hour in (1, 2, 2, 3)]))
    assert prices(autumn, start="2025-10-26 01:00", periods=4, timezone="Europe/Oslo") == [1, 2, 3, 4]
    spring = timed([1, np.nan, 3], start="2025-03-30 01:00")
    assert prices(spring, start="2025-03-30 01:00", timezone="Europe/Oslo") == [1, 3]


def test_without_times_a_series_is_read_in_order():
    assert prices(pd.Series([5, 6], index=[9, 4])) == [5, 6]


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (timed([1, 2]), "no value for 2025-03-10 02:00"),
        (timed([1, 2], start="2025-03-10 02:00"), "no value for 2025-03-10 01:00"),
        (timed([1, 2, 3, 4]).drop("2025-03-10 01:00"), "no value for 2025-03-10 01:00"),
        (timed([1, 2, 3, 4]).drop("2025-03-10 02:00"), "no value for 2025-03-10 02:00"),
        (timed([1, np.nan, 3]), "price at 2025-03-10 01:00 is NaN"),
        (pd.concat([timed([1, 2, 3])] * 2), "two values for 2025-03-10 01:00"),
        (timed([1, 2, 3], tz="UTC"), "the valley has no timezone"),
        (pd.Series([1, 2], ["2025-03-10 05:00", "2025-03-10 06:00"]), "convert it with pandas.to_datetime"),
    ],
)
def test_no_guess_is_made(series, words):
    with pytest.raises(ph.InputError, match=words):
        prices(series)


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 92), ("2025-06-01", 96), ("2025-10-26", 100)])
def test_a_day_follows_the_calendar_and_so_do_daily_values(day, count):
    daily = timed([1, 2, 3], "D", pd.Timestamp(day) - pd.Timedelta(days=1))
    assert prices(daily, start=day, step="15min", periods="1 day", timezone="Europe/Oslo") == [2] * count


def test_monthly_values_hold_for_their_months():
    assert prices(timed([1, 2, 3], "MS", "2025-02"), start="2025-02-28", step="1d", periods=33) == [1, *[2] * 31, 3]


def test_a_market_that_goes_from_hours_to_quarter_hours():
    series = pd.concat([timed(range(24)), timed(range(96), "15min", "2025-03-11")])
    assert prices(series, start="2025-03-10 23:00", step="30min", periods=4) == [23, 23, 0.5, 2.5]


def test_every_other_row_missing_is_a_gap():
    series = timed(range(24)).drop([f"2025-03-10 {hour:02}:00" for hour in (3, 5, 7, 9)])
    with pytest.raises(ph.InputError, match="no value for 2025-03-10 05:00"):
        prices(series, start="2025-03-10 04:00")
