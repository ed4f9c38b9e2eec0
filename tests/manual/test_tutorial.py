"""The tutorial, followed step by step in an empty folder."""

import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from test_docs import TUTORIAL, read
from test_recipes import paste, write_case

from pyhydro.cli.main import main

CASE = Path("plant/case.toml")


def change_tables(sample):
    case = tomllib.loads(read(CASE))
    paste(case, sample)
    write_case(case, CASE)


def download(sample):
    """The lines that are shown, continued for a week with the template's prices."""
    prices = pd.read_csv("plant/prices.csv").iloc[:, 1]
    times = pd.date_range("2025-06-02", periods=len(prices) + 1, freq="h").strftime("%d/%m/%Y %H:%M:%S")
    rows = [f'"{times[t]} - {times[t + 1]}","BZN|DE-LU","Without Sequence","{price}"' for t, price in prices.items()]
    text = "\n".join([sample.splitlines()[0], *rows])
    assert text.startswith(sample)
    Path("plant/download.csv").write_text(text)


@pytest.mark.filterwarnings("error::pyhydro.DataWarning")
def test_the_tutorial_gives_a_plan_that_keeps_its_rules(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, sample in re.findall(r"(?s)```(\w+)\n(.*?)```", read(TUTORIAL)):
        if language == "text":
            assert printed.startswith(sample.removesuffix("…\n"))
        elif language == "sh":
            for line in sample.splitlines():
                capsys.readouterr()
                assert main(shlex.split(line)[1:]) == 0
        else:
            {"toml": change_tables, "csv": download, "python": lambda code: exec(code, names)}[language](sample)
        printed = capsys.readouterr().out

    plan = pd.read_csv("plant/results/schedule.csv", index_col="time", parse_dates=True)
    assert plan.loc["2025-06-03 07:00":"2025-06-04 14:00", "unit1.power"].tolist() == [0] * 32
    assert plan.loc["2025-06-07":, "lake.elevation"].min() >= 416.3 - 1e-6 > plan["lake.elevation"].min()
    assert plan["river.total"].min() == pytest.approx(5)
    assert [route.method for route in names["results"].routes] == ["reservoir"]
    assert "unit1" in read(Path("plant/results/report.html"))
