"""The lessons run and bear out their prose, and the index of models/ states the true optima."""

import re
import runpy

import matplotlib.pyplot as plt
import pyomo.environ as pyo
import pytest
from support import ROOT
from test_docs import SAMPLE, read

import pyhydro as ph

EXAMPLES, MODELS = ROOT / "examples", ROOT / "models"
SCRIPTS = sorted(EXAMPLES.rglob("*.py"))
LESSONS = sorted(EXAMPLES.glob("*.py"))
LINK = re.compile(r"\]\((?!http)([^)#]+)")
NUMBER = r"\d+(?:[,.]\d+)*%?"
pytestmark = pytest.mark.filterwarnings("error:.*(it can |it holds only|are all 0):pyhydro.DataWarning")


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def prose(path):
    return "\n".join(re.findall(r"(?m)^# ?(.*)", read(path)))


@pytest.fixture
def pictures(monkeypatch, tmp_path):
    """The figures that a script shows, when it is run in an empty folder without a screen."""
    shown = []

    def show():
        shown.append(plt.gcf())
        shown[-1].draw_without_rendering()
        plt.close("all")

    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", show)
    monkeypatch.chdir(tmp_path)
    return shown


@each(LESSONS)
def test_a_lesson_prints_what_its_prose_and_its_answer_say(path, pictures, capsys, tmp_path):
    names = runpy.run_path(str(path), run_name="__main__")
    printed = set(re.findall(NUMBER, capsys.readouterr().out))
    claimed = set(re.findall(rf"\*\*({NUMBER})\*\*", prose(path)))
    assert claimed
    assert claimed <= printed
    assert pictures
    assert all(any(axes.has_data() for axes in figure.axes) for figure in pictures)

    [(code, answer)] = SAMPLE.findall(prose(path).partition("## Exercise")[2])
    exec(code, names)
    assert capsys.readouterr().out.split() == answer.split() != []
    assert list(tmp_path.iterdir()) == []


@each([path for path in SCRIPTS if path not in LESSONS])
def test_examples_run(path, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


@each(SCRIPTS)
def test_examples_use_only_the_public_interface(path):
    assert re.findall(r"(?m)^ *(?:from|import) pyhydro.*", read(path)) == ["import pyhydro as ph"]
    assert set(re.findall(r"\bph\.(\w+)", read(path))) <= set(ph.__all__)


def test_the_lessons_are_numbered_in_order():
    for number, path in enumerate(LESSONS, 1):
        assert path.name.startswith(f"{number:02}_")
        assert prose(path).splitlines()[1].startswith(f"# {number}. ")


@each(LESSONS)
def test_a_lesson_converts_to_a_notebook_with_equations(path):
    cells = pytest.importorskip("jupytext").read(path).cells
    assert any("$$" in cell.source for cell in cells if cell.cell_type == "markdown")
    assert "## Exercise" in cells[-1].source
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert "plt.show()" in code
    assert "__file__" not in code  # a notebook has none


def test_a_notebook_shows_each_picture_once(tmp_path, monkeypatch):
    pytest.importorskip("ipykernel")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    path = EXAMPLES / "07_hastar.py"  # it has a plot of its own, and one of the library's
    notebook = pytest.importorskip("jupytext").read(path)
    pytest.importorskip("nbclient").execute(notebook, cwd=tmp_path, kernel_name="python3")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == read(path).count("plt.show()")


@pytest.mark.parametrize(
    ("folder", "pattern"),
    [(EXAMPLES, "*.py"), (EXAMPLES / "more", "*.py"), (MODELS, "**/*.toml")],
    ids=["course", "more", "models"],
)
def test_an_index_lists_every_file_and_its_links_lead_somewhere(folder, pattern):
    linked = {folder / target for target in LINK.findall(read(folder / "README.md"))}
    assert set(folder.glob(pattern)) <= linked
    linked |= {folder / target for path in folder.glob("*.py") for target in LINK.findall(prose(path))}
    assert [path for path in linked if not path.exists()] == []


def index_rows(heading):
    """A table of models/README.md, as each row's file and its other cells."""
    section = read(MODELS / "README.md").split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| \[(.+?)\]\((.+?)\) \| (.*) \|$", section)
    assert rows
    return [pytest.param(MODELS / file, cells.split(" | "), id=name) for name, file, cells in rows]


def number(cell):
    return float(cell.replace(",", ""))


@pytest.mark.filterwarnings("ignore:.*energy from nothing")
@pytest.mark.parametrize(("path", "cells"), index_rows("Proved optima"))
def test_the_index_states_the_optimum(path, cells):
    *_, method, optimum = cells
    model = ph.load_case(path)
    results = pyo.SolverFactory("pyhydro").solve(model)
    assert results.status == "optimal"
    assert [f"`{route.method}`" for route in results.routes] == [method]
    assert pyo.value(model.objective) == pytest.approx(number(optimum), abs=0.005)


@pytest.mark.parametrize(("path", "cells"), index_rows("Open cases"))
def test_an_open_case_lies_below_its_relaxation(path, cells):
    *_, best, bound, gap = cells
    assert f"{number(bound) / number(best) - 1:.2%}" == gap
    model = ph.load_case(path)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    assert pyo.SolverFactory("pyhydro").solve(model).status == "optimal"
    assert number(best) < number(bound) <= pyo.value(model.objective) + 0.01


@pytest.mark.parametrize(("path", "cells"), index_rows("Plants"))
def test_the_index_states_the_least_discharge(path, cells):
    *_, load, discharge = cells
    assert ph.dispatch(ph.load_plant(path), number(load)).discharge == pytest.approx(number(discharge), rel=1e-12)
