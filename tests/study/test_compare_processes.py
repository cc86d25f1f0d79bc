"""Real worker processes, and a real Dask cluster."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import twophase
from tests.study.studies import hamlet, method_of, simp
from twophase.study import pools
from twophase.study.worker import Failure

SCRIPT = """
import numpy as np
import twophase

STEEPNESS = 2

def bend(x, q):
    return np.tanh(STEEPNESS * q * x) / np.tanh(STEEPNESS * q)

penalty = twophase.Penalty(bend, [0.1, 1])
own = twophase.Penalization(name="own", pressure_loss=penalty, heat_loss=penalty, cost=penalty)
print(*twophase.compare(twophase.generate(12), ["round", own], jobs=2).table["status"])
"""


def killing(monkeypatch, method):
    """The process that gets this method's run is killed."""
    submit = pools.Pool.submit

    def sabotaged(pool, task, then):
        doomed = method_of(task) == method
        submit(pool, partial(signal.raise_signal, signal.SIGKILL) if doomed else task, then)

    monkeypatch.setattr(pools.Pool, "submit", sabotaged)


def test_a_script_needs_no_main_guard_and_may_define_its_function(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert (done.stdout, done.stderr) == ("optimal optimal\n", "")


@pytest.mark.usefixtures("no_plots")
def test_a_killed_run_is_a_row_and_is_tried_again(cli, tmp_path, monkeypatch):
    twophase.write_district(hamlet(), tmp_path / "in")
    words = ["compare", tmp_path / "in", "--out", tmp_path / "out", "--jobs", "1"]
    with monkeypatch.context() as patch:
        killing(patch, "ramp_1")
        assert cli(*words, "--methods", "ramp_1,round").status == 4
    killed, spared = pd.read_csv(tmp_path / "out/comparison.csv")["status"]
    assert killed.startswith("failed: its process was killed by signal 9")
    assert spared == "optimal"

    again = cli(*words, "--methods", "ramp_1,round")
    assert again.status == 0
    assert "round: optimal (resumed" in again.err
    assert "ramp_1: optimal\n" in again.err


def test_a_worker_outlives_errors_and_chatter_and_is_replaced_when_it_exits():
    answers = []
    with closing(pools.LocalPool(1)) as pool:
        for task in (
            partial(os.write, 1, b"noise\n"),
            partial(int, "x"),
            partial(os._exit, 7),
            int,
        ):
            pool.submit(task, answers.append)
        pool.drain()
    written, error, exited, zero = answers
    assert (written, zero) == (6, 0)
    assert error.reason.startswith("ValueError: invalid literal")
    assert exited.reason == "its process ended with status 7: noise"


@pytest.fixture
def scheduler(tmp_path_factory):
    pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    script = shutil.copy(Path(__file__).with_name("cluster.py"), home)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], cwd=home, **pipes) as cluster:
        yield cluster.stdout.readline().strip()
        cluster.kill()


def test_a_cluster_needs_none_of_the_clients_files(scheduler, tmp_path, monkeypatch):
    twophase.write_district(hamlet(), tmp_path / "in")
    district = twophase.read_district(tmp_path / "in")
    shutil.rmtree(tmp_path / "in")
    killing(monkeypatch, "th_1")
    killed, own = twophase.compare(district, ["th_1", simp()], scheduler=scheduler).table.iloc
    assert killed["status"].startswith("failed: its process was killed")
    assert own["status"] == "optimal"
    expected = twophase.design(district, simp()).summary["annual_eur"]["network"]
    assert own["network_eur"] == pytest.approx(expected)


def test_a_cluster_without_workers_does_not_hang(scheduler, monkeypatch):
    from distributed import Client

    with Client(scheduler, set_as_default=False) as client:
        client.retire_workers(list(client.nthreads()), close_workers=True)
    monkeypatch.setattr(pools, "_WITHOUT_WORKERS_S", 0.0)
    table = twophase.compare(hamlet(), "round", scheduler=scheduler).table
    assert table["status"].tolist() == ["failed: routing: the Dask cluster has no workers"]


def test_a_lost_scheduler_does_not_hang(scheduler, monkeypatch):
    from distributed import Client

    monkeypatch.setattr(pools, "_CONNECT_S", 3.0)  # the client tries that long to come back
    answers = []
    with closing(pools.DaskPool(scheduler)) as pool:
        with Client(scheduler, set_as_default=False) as client:
            cluster_pid = client.run_on_scheduler(os.getpid)
        pool.submit(partial(time.sleep, 600), answers.append)
        os.kill(cluster_pid, signal.SIGKILL)
        pool.drain()
        pool.submit(int, answers.append)
        pool.drain()
    assert [type(answer) for answer in answers] == [Failure, Failure]


def test_an_unreachable_scheduler_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "_CONNECT_S", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    with pytest.raises(twophase.InputError, match="no Dask scheduler answers"):
        twophase.compare(hamlet(), "round", scheduler=f"tcp://127.0.0.1:{port}")


def test_missing_dask_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(twophase.InputError, match="pip install distributed"):
        twophase.compare(hamlet(), "round", scheduler="unused")
