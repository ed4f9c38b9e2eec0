"""Each recipe's TOML can be pasted into the case that it names, and the reference has each kind of block."""

import re
import tomllib
from itertools import starmap

import pandas as pd
import pytest
from support import KINDS, ROOT

import pyhydro as ph
from pyhydro.cli.main import main
from pyhydro.core.toml_files import table_text

SAMPLE = re.compile(r"```toml\n(.*?)```", re.DOTALL)
HEADER = re.compile(r"^\[([\w.]+)\](?:  # (add or change|replace) )?", re.MULTILINE)
TEXTS = {page.stem: page.read_text(encoding="utf-8") for page in sorted((ROOT / "docs/how-to").glob("*.md"))}
RECIPES = [name for name, text in TEXTS.items() if "`plant/case.toml`" in text and SAMPLE.search(text)]


def paste(case, sample):
    """As a reader would: a table that is there already must say whether to change it or to replace it."""
    tables = tomllib.loads(sample)
    for header, action in HEADER.findall(sample):
        *kinds, name = header.split(".")
        if len(kinds) > 1:  # it comes with the table that it is part of
            continue
        old, new = (case.setdefault(kinds[0], {}), tables[kinds[0]]) if kinds else (case, tables)
        assert (name in old) == bool(action), header
        old[name] = old[name] | new[name] if action == "add or change" else new[name]


def write_case(case, path):
    tables = {("valley",): case.pop("valley")}
    tables |= {(kind, name): table for kind, named in case.items() for name, table in named.items()}
    path.write_text("".join(starmap(table_text, tables.items())), encoding="utf-8")


def write_plant(folder):
    assert main(["init", str(folder), "--template", "plant"]) == 0
    days = pd.date_range("2024-06-01", periods=12)
    prices = pd.DataFrame({"Datum": days, "Deutschland/Luxemburg [€/MWh]": 60.5})
    prices.to_csv(folder / "smard.csv", sep=";", decimal=",", index=False)
    pd.DataFrame({"Date": days, "Discharge": 500}).to_excel(folder / "gauge.xlsx", index=False)
    return tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.filterwarnings("error::pyhydro.DataWarning")
def test_a_recipe_fits_the_template(recipe, tmp_path):
    case = write_plant(tmp_path)
    for sample in SAMPLE.findall(TEXTS[recipe]):
        paste(case, sample)
    write_case(case, tmp_path / "case.toml")
    assert len(ph.load_case(tmp_path / "case.toml").valley.periods) == 168


@pytest.mark.parametrize("kind", [ph.Valley, *KINDS.values()], ids=lambda kind: kind.__name__)
def test_each_kind_has_a_table_of_its_arguments(kind):
    reference = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    tables = [names.split(" and ") for names in re.findall(r"<!-- arguments of (.+) -->", reference)]
    assert [getattr(ph, names[0]).fields for names in tables if kind.__name__ in names] == [kind.fields]
