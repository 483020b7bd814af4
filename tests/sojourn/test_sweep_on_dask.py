import logging
import os

import pytest

import sojourn as sj
from sojourn.files import read_rows

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster():
    # Even without a dashboard the scheduler serves HTTP, so that is kept on loopback too.
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


def test_a_worker_lost_midway_leaves_no_row_missing_or_doubled(cluster, tmp_path):
    lost, output = tmp_path / "lost", tmp_path / "out.csv"

    def study(cost):
        if cost == 15 and not lost.exists():
            lost.touch()
            os._exit(1)
        return sj.Study(sj.Process.from_pairs([0], [[1]], {"cost": [cost]}), {"minimize": "cost"})

    sj.sweep(study, {"cost": range(30)}, scheduler=cluster.scheduler_address, output=output)
    assert lost.exists()
    assert [(row["status"], float(row["objective"])) for row in read_rows(output)] == [("solved", n) for n in range(30)]
    assert len((tmp_path / "out.csv.journal").read_text().splitlines()) == 1 + 30


def test_a_result_is_kept_if_its_worker_is_lost_just_after_it_is_fetched(cluster, monkeypatch):
    fetch = distributed.Future._result

    async def fetch_and_lose(task, *arguments, **keywords):
        result = await fetch(task, *arguments, **keywords)
        task._state.lose()
        return result

    def study(cost):
        return sj.Study(sj.Process.from_pairs([0], [[1]], {"cost": [cost]}), {"minimize": "cost"})

    monkeypatch.setattr(distributed.Future, "_result", fetch_and_lose)
    rows = sj.sweep(study, {"cost": [3, 4]}, scheduler=cluster.scheduler_address)
    assert [(row["status"], row.get("objective")) for row in rows] == [("solved", 3), ("solved", 4)]
