"""Batches give what single solves give, outlive bad runs and dead workers, and resume."""

import gc
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyhydro as ph
from pyhydro.cli.main import main

CASE = """
[valley]
start = "2025-03-30"
timezone = "Europe/Oslo"
step = "1h"
periods = 4
price = {{ file = "prices.csv" }}
[reservoir.lake]
initial = {initial}
maximum = 200000
inflow = {inflow}
water_value = 0.02
[turbine.unit]
upstream = "lake"
points = [[10, 20]]
[target.goal]
reservoir = "lake"
minimum = 30000
"""
PRICES = {f"s{at}": {"price": row} for at, row in enumerate(np.random.default_rng(0).uniform(0, 90, (12, 4)))}
STEADY = ["case", "scenario", "status", "objective", "revenue", "lake.final_volume", "method", "error"]


def write_case(folder, price=(10, 80, 50, 60), initial=110000, inflow=0):
    folder.mkdir(exist_ok=True)
    (folder / "prices.csv").write_text("price\n" + "\n".join(map(str, price)))
    (folder / "case.toml").write_text(CASE.format(initial=initial, inflow=inflow))
    return folder / "case.toml"


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case")


class Inline(Executor):
    """Solves on the spot, which spares the tests the start of a process."""

    def __init__(self, before=lambda: None):
        self.calls, self.before = 0, before

    def submit(self, function, *arguments):
        self.calls += 1
        self.before()
        future = Future()
        future.set_result(function(*arguments))
        return future


def inline(*arguments, **options):
    return ph.solve_many(*arguments, executor=Inline(), **options)


class Fatal:
    """Ends the worker that unpacks it."""

    def __reduce__(self):
        return os._exit, (9,)


def test_a_scenario_equals_its_own_case_and_leaves_nothing_behind(case, tmp_path):
    scenarios = {
        "dear": {"price": [90, 5, 70, 99], "lake.initial": 150000},
        "short": {"lake.inflow": 4, "price": [1, 2]},
        "base": {},
        "wet": {"lake.inflow": 9},
    }
    batch = inline(case, scenarios)
    assert list(batch.table["status"]) == ["optimal", "error", "optimal", "optimal"]
    assert "price has 2 values for 4 periods" in batch.table["error"][1]
    for row, edits in {0: {"price": [90, 5, 70, 99], "initial": 150000}, 2: {}, 3: {"inflow": 9}}.items():
        model = ph.load_case(write_case(tmp_path / "own", **edits))
        pyo.SolverFactory("highs").solve(model)
        assert batch.table["objective"][row] == pytest.approx(pyo.value(model.objective))
        pd.testing.assert_frame_equal(batch.schedule(row), model.valley.schedule(), check_dtype=False, atol=1e-5)
    with pytest.raises(ph.InputError, match="status is error"):
        batch.schedule(1)


def test_a_fatal_run_costs_only_its_own_row_in_local_processes(case):
    fatal = ph.load_case(case)
    fatal.fatal = Fatal()
    table = ph.solve_many({"fatal": fatal, "missing": "no.toml", "good": case}, jobs=1, solver="highs").table
    assert list(table["case"]) == ["fatal", "missing", "good"]
    assert list(table["status"]) == ["error", "error", "optimal"]
    assert "lost twice" in table["error"][0]
    assert "no such file" in table["error"][1]
    assert table["objective"][2] == pytest.approx(20 * (80 + 60) - 0.02 * 72000)


def test_a_broken_pool_is_replaced(case):
    def fail():
        raise BrokenProcessPool

    with pytest.warns(UserWarning, match="pool is broken"):
        table = ph.solve_many(case, executor=Inline(fail), solver="highs").table
    assert list(table["status"]) == ["optimal"]


def test_workers_need_no_files(case):
    table = ph.solve_many(case, PRICES, executor=Inline(lambda: shutil.rmtree(case.parent, ignore_errors=True))).table
    assert set(table["status"]) == {"optimal"}


def test_a_kept_model_outlives_garbage_collection(case):
    table = ph.solve_many(case, {"a": {}, "b": {"price": 70}}, executor=Inline(gc.collect)).table
    assert list(table["objective"]) == pytest.approx([1360, 1360])


def test_a_model_needs_an_objective(case):
    model = ph.load_case(case)
    model.objective.deactivate()
    assert "no objective" in inline(model).table["error"][0]


def test_threads_keep_order_and_report_progress(case):
    seen = []
    with ThreadPoolExecutor(3) as threads:
        table = ph.solve_many(case, PRICES, executor=threads, progress=lambda *state: seen.append(state)).table
    pd.testing.assert_frame_equal(table[STEADY], inline(case, PRICES).table[STEADY])
    assert list(table["scenario"]) == list(PRICES)
    assert seen == [(done, 12) for done in range(1, 13)]


def test_dask_equals_local_processes_though_a_worker_is_ended(case, capsys):
    distributed = pytest.importorskip("distributed")
    expected = ph.solve_many(case, PRICES, jobs=2, solver="highs").table
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host=127.0.0.1", "--nthreads=1"]
        workers = [subprocess.Popen([*command, "--no-nanny", "--no-dashboard"]) for _ in range(2)]
        try:
            with distributed.Client(cluster) as client:
                client.wait_for_workers(2, timeout=120)
                pids, ended = client.run(os.getpid), []

                def end_a_busy_worker(done, total):
                    busy = [worker for worker, tasks in client.processing().items() if tasks]
                    if busy and not ended:
                        ended.extend(worker for worker in workers if worker.pid == pids[busy[0]])
                        ended[0].kill()

                table = ph.solve_many(case, PRICES, executor=client, solver="highs", progress=end_a_busy_worker).table
            assert ended
            pd.testing.assert_frame_equal(table[STEADY], expected[STEADY])
            assert main(["batch", str(case), "--scheduler", address, "--solver", "highs", "--json"]) == 0
            assert json.loads(capsys.readouterr().out)[0]["objective"] == pytest.approx(1360)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_lost_scheduler_ends_the_batch_with_what_is_finished(case):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster.scheduler_address, timeout=3) as client,
    ):
        scenarios = {price: {"price": price} for price in range(200)}
        table = ph.solve_many(case, scenarios, executor=client, progress=lambda *_: cluster.close()).table
    assert set(table["status"]) == {"optimal", "error"}


def test_an_interrupted_batch_resumes(case, tmp_path):
    def interrupt(done, total):
        assert len(list(tmp_path.glob("out/runs/*.json"))) == done
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        inline(case, PRICES, out=tmp_path / "out", progress=interrupt)
    assert list(pd.read_csv(tmp_path / "out/results.csv")["scenario"]) == list(PRICES)[:5]
    resumed, whole = (
        ph.solve_many(case, PRICES, out=tmp_path / "out", executor=(counter := Inline())),
        inline(case, PRICES),
    )
    assert counter.calls == 7
    assert list(resumed.table["reused"]) == [True] * 5 + [False] * 7
    pd.testing.assert_frame_equal(resumed.table[STEADY], whole.table[STEADY])
    pd.testing.assert_frame_equal(resumed.schedule(0), whole.schedule(0))


def test_only_what_changed_is_solved_again(case, tmp_path):
    def reused(inflow=2, **options):
        scenarios = {"a": {}, "b": {"lake.inflow": pd.Series([inflow] * 4)}}
        return list(inline(case, scenarios, out=tmp_path / "out", **options).table["reused"])

    assert reused() == [False, False]
    case.write_text(case.read_text() + "# a remark\n")
    assert reused(time_limit=50) == [True, True]
    assert reused(inflow=3) == [True, False]
    assert reused(rel_gap=0.1) == [False, False]
    write_case(case.parent, price=(10, 80, 50, 61))
    assert reused() == [False, False]
    for path in tmp_path.glob("out/runs/*"):
        path.write_text(path.read_text()[:50])
    assert reused() == [False, False]
    for path in tmp_path.glob("out/runs/*"):
        path.write_text('{"format": 2}')
    with pytest.raises(ph.InputError, match="upgrade pyhydro"):
        reused()


def test_a_model_keeps_its_edits_and_is_not_changed(case, tmp_path):
    def solved(cap):
        model = ph.load_case(case)
        model.cap = pyo.Param(initialize=0, mutable=True)
        model.limit = pyo.Constraint(rule=lambda m: sum(m.valley.unit.power.values()) <= m.cap + cap)
        table = inline(model, {"none": {}, "one": {"cap": 20}}, out=tmp_path / "out").table
        assert model.cap.value == 0
        assert model.valley.lake.volume[0].value is None
        return list(table["objective"].round()), set(table["reused"])

    assert solved(0) == ([0, 880], {False})
    assert solved(0) == ([0, 880], {True})
    assert solved(20) == ([880, 1360], {False})


def test_recovery_reports_the_deviation(case):
    table = inline(case, {"greedy": {"goal.minimum": 120000}}, recover=True).table
    assert table["deviation"][0] == pytest.approx(10000)


LONG = "scenario,period,price,lake.initial\n" + "".join(
    f"{name},{period},{price}.5,{'150000' * (name == '1' and period == 0)}\n"
    for name, prices in {"1": (90, 5, 70, 99), "peak": (10, 80, 50, 60)}.items()
    for period, price in enumerate(prices)
)
SAME = {"1": {"price": [90.5, 5.5, 70.5, 99.5], "lake.initial": 150000}, "peak": {"price": [10.5, 80.5, 50.5, 60.5]}}


@pytest.mark.parametrize(
    "content",
    [
        LONG.encode(),
        ("Scenarios for March\n\n" + LONG.replace(",", ";").replace(".5", ",5")).encode("utf-16"),
        LONG.replace("period,price", "Time,Price [EUR/MWh]")
        .replace(",0,", ",30.03.2025 00:00,")
        .replace(",1,", ",30.03.2025 01:00,")
        .replace(",2,", ",30.03.2025 03:00,")
        .replace(",3,", ",30.03.2025 04:00,")
        .encode("utf-8-sig"),
    ],
    ids=["plain", "spreadsheet", "timed"],
)
def test_a_file_with_a_column_for_each_parameter(case, tmp_path, content):
    (tmp_path / "s.csv").write_bytes(content)
    pd.testing.assert_frame_equal(inline(case, tmp_path / "s.csv").table[STEADY], inline(case, SAME).table[STEADY])


def test_frames_and_tables_with_a_column_for_each_scenario(case, tmp_path):
    (tmp_path / "long.csv").write_text(LONG)
    (tmp_path / "initial.csv").write_text("peak,one\n110000,150000\n")
    expected = list(inline(case, SAME).table["objective"])
    assert list(inline(case, pd.read_csv(tmp_path / "long.csv")).table["objective"]) == expected
    wide = pd.DataFrame({"one": SAME["1"]["price"], "peak": SAME["peak"]["price"]})
    for prices in (wide, wide.set_axis(pd.date_range("2025-03-30", periods=4, freq="h", tz="Europe/Oslo"))):
        prices.to_csv(tmp_path / "wide.csv")
        for table in (prices, tmp_path / "wide.csv"):
            batch = inline(case, {"price": table, "lake.initial": tmp_path / "initial.csv"})
            assert list(batch.table["objective"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no column 'scenario'"),
        ("scenario,lake.inflw\na,1\n", "did you mean 'lake.inflow'"),
        ("scenario,lake.maximum\na,1\n", "no mutable parameter"),
        ("scenario,price\na,1\nb,cheap\n", "column 'price': line 3 has 'cheap'"),
        ("scenario,price\na,1\n,2\n", "line 3 names no scenario"),
        ("scenario,price,price\na,1,2\n", "2 columns 'price'"),
        ("scenario,period,price\na,0,1\na,2,1\n", "period 1 is due"),
        ("scenario,price,lake.inflow\na,1,2\nb,1\n", "line 3 has fewer cells"),
        ("scenario,price\nDry,1\ndry,2\n", "spell them alike"),
        ("scenario,price\n", "no scenarios"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(case, tmp_path, text, message):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(ph.InputError, match=rf"s\.csv: .*{message}"):
        inline(case, tmp_path / "s.csv")


def test_a_missing_value_does_not_pass_unnoticed(case, tmp_path):
    (tmp_path / "s.csv").write_text("scenario,price\na,50\nb,#N/A\nc,\n")
    assert list(inline(case, tmp_path / "s.csv").table["status"]) == ["optimal", "error", "optimal"]
    (tmp_path / "s.csv").write_text(LONG + "cut,0,50,\n")
    assert list(inline(case, tmp_path / "s.csv").table["status"]) == ["optimal", "optimal", "error"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jobs": 0}, "from 1 to"),
        ({"jobs": 1, "executor": Inline()}, "both given"),
        ({"executor": "dask"}, "concurrent.futures"),
        ({"timelimit": 1}, "did you mean 'time_limit'"),
        ({"time_limit": -1}, "time_limit"),
        ({"solver": "pyhydro.hastr"}, "did you mean"),
        ({"scenarios": {}}, "there are none"),
        ({"scenarios": dict.fromkeys(range(100_001), PRICES["s0"])}, "at most 100,000"),
    ],
)
def test_bad_arguments(case, options, message):
    with pytest.raises(ph.InputError, match=message):
        ph.solve_many(case, **options)


def test_names_stay_text_and_old_schedules_go(case, tmp_path):
    out = tmp_path / "out"
    inline([case, case], out=out)
    batch = inline({"../../=up": case}, {"=1+1": {}, "a;b": {"price": 70}}, out=out)
    assert list(pd.read_csv(out / "results.csv")["scenario"]) == ["'=1+1", "a;b"]
    (path,) = (out / "schedules").iterdir()
    assert list(pd.read_csv(path)["lake.volume"][4:]) == list(batch.schedule(1)["lake.volume"])
    assert "Volume of lake" in (out / "spread.svg").read_text(encoding="utf-8")


def test_the_command_lists_every_case_in_order(case, tmp_path, capsys):
    cases = [str(write_case(tmp_path / "dry", initial=0)), str(tmp_path / "none.toml"), str(case)]
    options = ["--jobs", "1", "--solver", "highs", "--out", str(tmp_path / "out")]
    assert main(["batch", *cases, *options, "--json"]) == 2
    printed = capsys.readouterr()
    found = [(row["case"], row["status"]) for row in json.loads(printed.out)]
    assert found == list(zip(cases, ["infeasible", "error", "optimal"], strict=True))
    assert "none.toml: there is no such file" in printed.err
    assert main(["batch", cases[0], cases[2], *options]) == 3
    assert main(["batch", str(case.parent), *options]) == 0
    assert "1,360.00" in capsys.readouterr().out


def test_the_plot_shows_the_runs(case):
    batch = inline(case, PRICES | {"more": {}, "bad": {"price": [1]}})
    revenue, volume = ph.plot_spread(batch).axes
    assert sum(bar.get_height() for bar in revenue.patches) == 13
    assert volume.lines[0].get_ydata()[[0, -1]] == pytest.approx([110000, batch.table["lake.final_volume"].median()])
    with pytest.raises(ph.InputError, match="did you mean 'lake'"):
        ph.plot_spread(batch, "lak")
