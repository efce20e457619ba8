"""A study on a Dask cluster, on loopback, gives the serial numbers."""

import os

import joblib
import pytest

from maskedrisks.studies import run_study

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    local = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with local, distributed.Client(local):
        yield


@pytest.mark.parametrize("kill", [False, True])
def test_the_cluster_gives_the_serial_numbers(cluster, tmp_path, kill):
    parent, marker = os.getpid(), tmp_path / "killed"

    def experiment(rng):
        value = rng.random()
        if kill and value > 0.9 and os.getpid() != parent and not marker.exists():
            marker.touch()
            os._exit(1)
        return {"x": value, "process": os.getpid()}

    serial = run_study(experiment, 60, seed=2, chunk=5, workers=1).results
    with joblib.parallel_config(backend="dask"):
        remote = run_study(experiment, 60, seed=2, chunk=5).results
    assert remote["x"].equals(serial["x"])
    assert parent not in set(remote["process"])
    assert marker.exists() == kill
