import os
from contextlib import closing

import pytest

from tests.support.cluster.kube_api import KubeApi, environment_without_cluster


@pytest.fixture(autouse=True)
def no_real_cluster(monkeypatch):
    isolated = environment_without_cluster()
    for name in os.environ.keys() - isolated.keys():
        monkeypatch.delenv(name)
    monkeypatch.setenv("KUBECONFIG", isolated["KUBECONFIG"])


@pytest.fixture
def api(no_real_cluster, monkeypatch, tmp_path):
    with closing(KubeApi()) as stand_in:
        monkeypatch.setenv("KUBECONFIG", stand_in.write_kubeconfig(tmp_path / "kubeconfig"))
        yield stand_in
