"""The reference is complete and current, and the manual's case files and commands use only words that exist."""

import re
import runpy
import tomllib

import pytest
from support import ROOT
from test_docs import PAGES, read

import pyhydro as ph
from pyhydro.blocks.kinds import KINDS, is_built_in
from pyhydro.cli.main import main
from pyhydro.core import size_limits

REFERENCE = ROOT / "docs/reference"
BUILT_IN = {name: kind for name, kind in KINDS.items() if is_built_in(kind)}
FLAG = re.compile(r"--[a-z][\w-]*")


def samples(language):
    fence = re.compile(rf"(?s)```{language}\n(.*?)```")
    return [(page.name, sample) for page in PAGES for sample in fence.findall(read(page))]


@pytest.fixture
def flags(capsys):
    """Those of each command."""

    def usage(*words):
        with pytest.raises(SystemExit):
            main([*words, "--help"])
        return capsys.readouterr().out

    commands = re.findall(r"(?m)^    (\w+) ", usage())
    return {command: set(FLAG.findall(usage(command).partition("\n\n")[0])) for command in commands}


def test_the_api_and_the_limits_are_what_the_code_says():
    script = runpy.run_path(str(ROOT / "docs/write_reference.py"))
    pages = script["pages"]()
    assert [path.name for path, text in pages.items() if read(path) != text] == [], "run docs/write_reference.py"
    described = set(re.findall(r"(?m)^### (\w+)", pages[REFERENCE / "api.md"]))
    assert set(ph.__all__) - described == {"__version__"}
    listed = {name for group in script["LIMITS"].values() for name in group}
    assert {f"core.size_limits:{name}" for name in vars(size_limits) if name.isupper()} <= listed


def test_each_command_has_a_section_with_all_its_flags(flags):
    sections = dict(re.findall(r"(?ms)^## (\w+)\n(.*?)(?=^## |\Z)", read(REFERENCE / "commands.md")))
    assert {command: set(FLAG.findall(text)) for command, text in sections.items()} == flags


def test_the_commands_that_are_shown_exist(flags):
    lines = [line for _, sample in samples("sh") for line in sample.replace("\\\n", "").splitlines()]
    calls = [call for line in lines if (call := re.match(r"pyhydro (\w+)([^#|]*)", line))]
    assert calls
    assert [call[0] for call in calls if not set(FLAG.findall(call[2])) <= flags[call[1]]] == []


def test_each_kind_of_table_is_listed():
    listed = re.findall(r"(?m)^\| `(\w+)` \| `(\w+)` \|", read(REFERENCE / "cases.md"))
    assert dict(listed) == {name: kind.__name__ for name, kind in BUILT_IN.items()}


@pytest.mark.parametrize(("page", "sample"), samples("toml"), ids=lambda text: text if text.endswith(".md") else "")
def test_a_toml_sample_has_only_kinds_and_keys_that_exist(page, sample):
    document = tomllib.loads(sample)
    assert set(document.pop("valley", {})) <= set(ph.Valley.fields)
    for key, value in document.items():
        if key in BUILT_IN and isinstance(value, dict):
            assert {name for table in value.values() for name in table} <= set(BUILT_IN[key].fields)
        elif key not in ("format", "unit", "irrigation"):  # a plant file's table, and the manual's own block
            assert any(key in kind.fields for kind in (ph.Valley, *BUILT_IN.values()))
