"""The manual's samples run and print what it shows, and its tables cover the code."""

import doctest
import inspect
import re
import runpy

import pyomo.environ as pyo
import pytest
from support import KINDS, ROOT, build, station_case, storage_case

import pyhydro as ph
from pyhydro.numerics import flow_windows as windows
from pyhydro.solvers.unit import search as single_unit

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"  # its samples need each other's files, so it has a test of its own
SAMPLE = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and SAMPLE.search(read(page))],
    ids=lambda page: "-".join(page.parts[-2:]),
)
@pytest.mark.filterwarnings("error:.*(it can |it holds only|are all 0):pyhydro.DataWarning")
def test_samples_print_what_the_page_shows(page, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for code, output in SAMPLE.findall(read(page)):
        exec(code, names)
        assert capsys.readouterr().out.split() == output.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: "-".join(page.parts[-2:]))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", read(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("module", [single_unit, windows])
def test_docstring_samples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


def test_every_argument_and_constraint_is_in_the_manual():
    case = station_case()
    case["turbine"]["turbine"] |= {"ramp_up": 9, "ramp_down": 9, "must_run": True, "continuous": True, "max_spill": 1}
    case["pump"]["pump"] |= {"forbid_spikes": True, "past_flow": 12}
    case["pumped_storage"] = storage_case(generation_cost=[(1, 0), (2, -50)])["pumped_storage"]
    names = {row.local_name for row in build(case).component_objects(pyo.Constraint)}
    names |= {name for block in (ph.Valley, *KINDS.values()) for name in inspect.signature(block.__init__).parameters}
    manual = "".join(read(page) for page in PAGES if page.name != "api.md")
    assert [name for name in names - {"self", "unknown"} if not re.search(rf"`{name}[`\[]", manual)] == []


@pytest.mark.filterwarnings("ignore:.*energy from nothing")
def test_the_models_are_what_their_generators_write(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "preprocessing")
    texts = runpy.run_path(str(ROOT / "preprocessing/write_models.py"))["texts"]()
    assert {path.name: read(path) for path in (ROOT / "models").glob("*.toml")} == texts
    for name in texts:
        assert len(ph.load_case(ROOT / "models" / name).valley.periods) > 0


def test_the_tables_of_arguments_are_what_the_fields_declare():
    pages = runpy.run_path(str(ROOT / "docs/write_tables.py"))["pages"]()
    assert [path.name for path, text in pages.items() if read(path) != text] == []
