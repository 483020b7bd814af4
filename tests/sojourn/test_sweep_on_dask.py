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
