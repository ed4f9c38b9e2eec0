"""Small files in the layouts of markets and agencies, each with a case that reads it. The numbers are made up."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import prices, values

import pyhydro as ph

FILES = Path(__file__).with_name("files")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def load(folder):
    return ph.load_case(FILES / folder / "case.toml")


@pytest.mark.parametrize(
    ("folder", "name", "expected"),
    [
        ("aemo-mms-preamble", "price", [32.5, 33.5]),
        ("date-parts", "lake.inflow", [252, 252]),
        ("ehyd-preamble", "lake.inflow", [13.25, 13.25]),
        ("hours-across-with-flags", "lake.inflow", [2, 2.01]),
        ("omie-day-across", "price", [40.5 + hour for hour in range(24)]),
        ("spp-end-read-as-start", "price", [109.5, 110.5]),
    ],
)
def test_a_case_needs_no_further_option(folder, name, expected):
    assert values(load(folder).find_component(f"valley.{name}")) == expected


def test_parts_of_a_date():
    series = ph.read_series(FILES / "date-parts/camels.txt", 5, time=[2, 3, 4])
    assert series["2000-01-02"] == 252
    for options in ({}, {"time": ["MES_REFERENCIA", "DIA", "HORA"]}, {"time": [1, 4, 5], "time_format": "%Y%m %d %H"}):
        series = ph.read_series(FILES / "date-parts/ccee.csv", "PLD_HORA", **options)
        assert series[:2].to_dict() == {pd.Timestamp("2025-03-01"): 60.5, pd.Timestamp("2025-03-01 01:00"): 61.5}


def test_a_flag_is_a_blank_that_matters_only_inside_the_horizon():
    series = ph.read_series(FILES / "ehyd-preamble/q.csv")
    np.testing.assert_array_equal(series, [12.5, 13.25, 14, np.nan])
    with pytest.raises(ph.InputError, match=r"line 13 of q.csv; 'Lücke' there is no number"):
        prices(series, "2020-01-04")


def test_a_code_is_no_inflow():
    with pytest.raises(ph.InputError, match=r"line 5 of flow.txt; '-999.000' there is a code for a missing value"):
        load("gauge-missing-code")
    assert ph.read_series(FILES / "gauge-missing-code/flow.txt", missing=[]).tolist() == [41.5, -999, 1043.25]


def test_a_file_that_keeps_one_clock_warns_for_any_horizon():
    with pytest.warns(ph.DataWarning, match='2022-03-13 02:00, which America/Toronto skips.*"UTC-05:00"'):
        load("fixed-clock-file")
    series = ph.read_series(FILES / "fixed-clock-file/hoep.csv", timezone="UTC-05:00")
    assert prices(series, "2022-03-14 08:00", "America/Toronto", periods=1) == [208.5]


def test_an_autumn_hour_that_stands_once_warns_too(read):
    text = "t,a\n" + "".join(f"{t},1\n" for t in pd.date_range("2025-10-25", periods=96, freq="h"))
    with pytest.warns(ph.DataWarning, match='one value for 2025-10-26 02:00, which Europe/Oslo repeats.*"UTC.01:00"'):
        prices(read(text), "2025-10-25", "Europe/Oslo")


@pytest.mark.parametrize(
    "options",
    [{"labels": "end"}, {"time": "Interval", "labels": "end"}, {"time": 2}, {"timezone": "America/Chicago"}],
    ids=str,
)
def test_two_columns_of_ends(options):
    series = ph.read_series(FILES / "spp-end-read-as-start/lmp.csv", "LMP", **options)
    assert prices(series, "2022-02-15 08:00", "America/Chicago", periods=1) == [109.5]


def test_ends_in_gmt_do_not_pass_for_local_times():
    with pytest.raises(ph.InputError, match="give the valley its timezone"):
        prices(ph.read_series(FILES / "spp-end-read-as-start/lmp.csv", "LMP"), "2022-02-15 08:00", periods=1)


def test_a_case_converts_the_units_of_headings_and_says_so():
    with pytest.warns(ph.DataWarning) as caught:
        model = load("units-no-conversion")
    assert [str(warning.message).partition(";")[0] for warning in caught] == [
        "column 'Price (ct/kWh)' of price.csv is in ct/kWh, and is converted to money per MWh",
        "column 'Discharge (cfs)' of flow.csv is in cfs, and is converted to m³/s",
    ]
    assert values(model.valley.price) + values(model.valley.lake.inflow) == pytest.approx([85, 99.108963072])


def test_read_series_converts_only_when_asked():
    path = FILES / "units-no-conversion/flow.csv"
    with pytest.warns(ph.DataWarning, match='kept as they are; add unit = "cfs"'):
        assert ph.read_series(path).tolist() == [3500, 3600]
    assert ph.read_series(path, unit="cfs").iloc[0] == pytest.approx(99.108963072)


def test_a_row_of_units_is_no_header():
    with pytest.raises(ph.InputError, match='one of "site_no", "01_00060_00003"'):
        load("units-row-as-headings")
    with pytest.raises(ph.InputError, match='one of "Nuclear", "Renewable", "Day Ahead Auction"'):
        ph.read_series(FILES / "units-row-as-headings/energy-charts.csv")
    assert ph.read_series(FILES / "units-row-as-headings/energy-charts.csv", "Day Ahead Auction").iloc[0] == 50.5
    with pytest.warns(ph.DataWarning, match="may be in cfs"):
        assert ph.read_series(FILES / "units-row-as-headings/q.txt", "01_00060_00003").iloc[0] == 301


def test_remarks_beside_scenarios():
    folder = FILES / "scenario-remarks"
    with pytest.warns(ph.DataWarning, match="column 'Remarks' holds text, and is left out"):
        batch = ph.solve_many(folder / "case.toml", folder / "scen.csv", jobs=1, progress=False)
    assert batch.table["objective"].tolist() == pytest.approx([2 * 46 * 60.5, 2 * 46 * 35.5])


def test_a_scenario_may_have_a_price_that_looks_like_a_code(tmp_path):
    (tmp_path / "scen.csv").write_text("scenario,price\nlow,-99\nhigh,60.5\n")
    with pytest.warns(ph.DataWarning, match="far below all other values; correct it in scen.csv"):
        batch = ph.solve_many(FILES / "scenario-remarks/case.toml", tmp_path / "scen.csv", jobs=1, progress=False)
    assert batch.table["objective"].tolist() == pytest.approx([0, 2 * 46 * 60.5])


def test_xls():
    series = ph.read_series(FILES / "gauge.xls", unit="l/s")
    np.testing.assert_allclose(series, [0.001125, np.nan, 2.5])
    assert series.index.tolist() == list(pd.date_range("2025-03-04", periods=3, freq="h"))


def ods(path, *rows):
    """Each row is how often it stands, and its cells."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    table = "".join(f'<table:table-row table:number-rows-repeated="{n}">{cells}</table:table-row>' for n, cells in rows)
    body = f'<office:spreadsheet><table:table table:name="A">{table}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{body}</office:body></office:document-content>",
        )
    return path


def test_ods(tmp_path):
    day = '<table:table-cell office:value-type="date" office:date-value="2025-03-0{}"/>'.format
    number = '<table:table-cell office:value-type="float" office:value="1.125" table:number-columns-repeated="{}"/>'
    padding = '<table:table-cell table:number-columns-repeated="16000"/>'
    path = ods(tmp_path / "a.ods", *((1, day(at) + number.format(1) + padding) for at in (4, 5)), (1_000_000, padding))
    assert ph.read_series(path).to_dict() == {pd.Timestamp("2025-03-04"): 1.125, pd.Timestamp("2025-03-05"): 1.125}
    with pytest.raises(ph.InputError, match="20,000,000 cells"):
        ph.read_series(ods(path, (30_000, number.format(1000))))
