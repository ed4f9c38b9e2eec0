"""The studies in preprocessing/ run as a user starts them."""

import runpy

import pytest
from support import ROOT

FOLDER = ROOT / "preprocessing"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("study_*.py")), ids=lambda path: path.stem)
def test_a_study_runs(path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(FOLDER)
    runpy.run_path(str(path), run_name="__main__")
    assert len(capsys.readouterr().out.splitlines()) >= 3


@pytest.mark.parametrize("day", range(4))
def test_a_generated_valley_is_recovered_or_classified(day, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    row = runpy.run_path(str(FOLDER / "sixty_six_valleys.py"))["study"]("a", day, 3)
    assert row["recovered"] == row["repairable"]
    assert row["recovered"] or row["Scaled, corrected and recovered"] == "data_inconsistent"
