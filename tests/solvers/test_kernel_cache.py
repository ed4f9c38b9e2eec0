"""The cache of kernels: what fills it, where it is, and what in it is trusted."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time

import numba
import pytest
from support import ROOT

from pyhydro.cli.main import main
from pyhydro.numerics import cache_folders as places
from pyhydro.numerics import compiled, compiler_process
from pyhydro.numerics.cold_start import ColdKernel, compiling_here
from pyhydro.solvers import compilation

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sets POSIX permissions")

# It counts the signatures in memory, so it does not matter what else a cache has gathered.
EVERY_ROUTE = """
import sys
from pkgutil import resolve_name
from numba.core.dispatcher import Dispatcher
import pyomo.environ as pyo
from support import build, lake_case, solve, station_case, storage_case
import pyhydro as ph
from pyhydro._registration import SOLVERS
from pyhydro.numerics.cache_folders import PACKAGE
from pyomo.contrib.solver.common.util import IncompatibleModelError

files = [path.relative_to(PACKAGE.parent).with_suffix("") for path in PACKAGE.rglob("*_kernel*.py")]
members = [item for file in files for item in vars(resolve_name(".".join(file.parts))).values()]
def signatures():
    return {(item, types) for item in members if isinstance(item, Dispatcher) for types in item.overloads}

ph.compile_kernels()
before = signatures()
families = {item.__module__.split(".")[2] for item, _ in before}
assert families == {file.parts[2] for file in files if file.parts[1] == "solvers"}, families
cases = [lake_case(price=[5]), lake_case(min_up="2h", ramp_up=10), lake_case(continuous=True), station_case()]
cases += [storage_case(), storage_case(price=[5]), storage_case(min_up="2h", generation_cost=[(1, 0), (2, -50)])]
for solver in SOLVERS:
    for case in cases:
        try:
            solve(build(case), solver, grid=25 if solver.endswith(("_dp", "_lp")) else None)
        except IncompatibleModelError:
            pass
for name in ("station-all-rules", "unit-21-points", "storage-paper-short-circuit", "valley-c"):
    solve(ph.load_case(f"models/{name}.toml"), time_limit=1)
pyo.TransformationFactory("pyhydro.event_network").apply_to(build(storage_case()), grid=50)
ph.hastar([0, 10], [[0, 4], [0, 9]], upper=10)
assert signatures() == before, signatures() - before
"""


def double(number):
    return 2 * number


def is_cold():
    try:
        with compiling_here(False):
            assert compiled.kernel(double)(2) == 4
    except ColdKernel:
        return True
    return False


@pytest.fixture
def homes(monkeypatch, tmp_path):
    """A package, a home and a temporary folder of the test's own."""
    for name in ("package", "home", "temporary"):
        (tmp_path / name).mkdir()
    compiled._fingerprint()
    monkeypatch.setattr(places, "PACKAGE", tmp_path / "package")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("numba.misc.appdirs.user_cache_dir", lambda *_, **__: tmp_path / "home")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    places.cache_folders.cache_clear()
    yield tmp_path
    places.cache_folders.cache_clear()


def make_read_only(monkeypatch, *names):
    """Not by permissions, which root ignores."""
    real = tempfile.TemporaryFile

    def refusing(dir):
        if set(names) & set(dir.parts[-3:]):
            raise PermissionError
        return real(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)
    places.cache_folders.cache_clear()


def test_after_compiling_no_route_needs_another_signature():
    paths = os.pathsep.join([str(ROOT), str(ROOT / "tests")])
    subprocess.run([sys.executable, "-c", EVERY_ROUTE], cwd=ROOT, env=os.environ | {"PYTHONPATH": paths}, check=True)


def test_a_command_leaves_the_compiler_at_work_and_the_next_finds_the_kernel(tmp_path, monkeypatch):
    """Only one small kernel is missing, which keeps this short."""
    warm = places.cache_folders().readable
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    cache = next(places._candidates())
    cache.mkdir(0o755)
    for entry in (entry for folder in warm for entry in folder.glob("*.kernel") if "trace_back" not in entry.name):
        shutil.copy(entry, cache)

    def route():
        command = [sys.executable, "-m", "pyhydro", "solve", ROOT / "models/storage-paper-1.00.toml", "--json"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        summary = json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)
        return summary["status"], summary["routes"][0]["method"]

    assert route()[0] == "optimal"
    give_up = time.monotonic() + 300
    while not any(cache.glob("*trace_back*")) and time.monotonic() < give_up:
        time.sleep(0.1)
    with compiler_process.as_only_compiler(cache):  # so it has ended
        assert route() == ("optimal", "event_exact")


def test_one_compiler_works_at_a_time_and_one_that_fails_is_not_started_again(tmp_path, monkeypatch):
    compiler = compiler_process.CompilerProcess()
    with compiler_process.as_only_compiler(tmp_path):
        assert compiler.keep_going(tmp_path, "")
        assert compiler._process is None
        assert compiler_process._start(tmp_path, "").wait() == compiler_process._BUSY
    monkeypatch.setattr(sys, "path", [])
    assert compiler.keep_going(tmp_path, "")
    assert compiler._process.wait() == 1
    assert not compiler.keep_going(tmp_path, "")
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    assert not compiler_process.CompilerProcess().keep_going(tmp_path, "")


def test_the_family_that_is_waited_for_comes_first(monkeypatch):
    order = []
    samples = [(family, lambda family=family: order.append(family)) for family in ("unit", "valley", "storage")]
    monkeypatch.setattr(compilation, "_SAMPLES", samples)
    compilation.compile_families(first="pyhydro.solvers.storage.exact_kernel")
    assert order == ["storage", "unit", "valley"]


def test_a_cache_is_used_once_it_is_read_only(homes, monkeypatch):
    assert is_cold()
    compiled.kernel(double)(2)
    make_read_only(monkeypatch, "package")
    assert not is_cold()
    assert places.cache_folders().writable.parent == homes / "home"


@posix
def test_without_a_home_a_private_temporary_folder_serves(homes, monkeypatch):
    make_read_only(monkeypatch, "package", "home")
    folder = places.cache_folders().writable
    assert folder.parent == homes / "temporary"
    folder.chmod(0o777)
    places.cache_folders.cache_clear()
    assert folder not in places.cache_folders().readable
    assert places.cache_folders().writable is None
    assert compiled.kernel(double)(2) == 4


@pytest.mark.parametrize("flaw", ["damaged", "outdated", pytest.param("open to others", marks=posix)])
def test_a_doubtful_entry_is_compiled_again(homes, monkeypatch, flaw):
    compiled.kernel(double)(2)
    (entry,) = homes.rglob("*.kernel")
    if flaw == "damaged":
        entry.write_bytes(entry.read_bytes()[:-9])
    elif flaw == "outdated":
        monkeypatch.setattr(compiled, "_fingerprint", lambda: b"another")
    else:
        entry.chmod(0o666)
    assert is_cold()
    compiled.kernel(double)(2)
    assert not is_cold()


def test_the_command_says_where_the_cache_is_or_why_there_is_none(homes, monkeypatch, capsys):
    monkeypatch.setattr(compilation, "_SAMPLES", [("test", lambda: compiled.kernel(double)(2))])
    make_read_only(monkeypatch, "package", "home", "temporary")
    assert main(["compile"]) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(homes / "chosen"))
    places.cache_folders.cache_clear()
    assert main(["compile"]) == 0
    assert str(homes / "chosen") in capsys.readouterr().out
