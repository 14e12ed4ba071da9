"""The system's tables are played by files and figures of the test's own."""

import os
import sys
from types import SimpleNamespace

import psutil
import pytest

from ppg_cli.errors import PpgError
from ppg_cli.runtime import container, memory, threads

resource = pytest.importorskip("resource")
GB = 10**9


@pytest.fixture
def system(tmp_path, monkeypatch):
    monkeypatch.setattr(container, "PROC", tmp_path / "proc")
    monkeypatch.setattr(container, "CGROUP", tmp_path / "cgroup")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    machine = SimpleNamespace(total=16 * GB, available=8 * GB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: machine)
    used = SimpleNamespace(rss=50, vms=300, data=100)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: used)
    monkeypatch.setattr(threads, "_quotas", threads._quotas.__wrapped__)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_what_is_free_on_the_machine_counts_and_not_its_total(system, monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    assert memory.available_bytes() == 8 * GB
    memory.require_memory(8 * GB, "this")
    with pytest.raises(PpgError, match=r"this needs about 9\.0 GB of memory, and 8\.0 GB is"):
        memory.require_memory(9 * GB, "this")


def test_a_limit_counts_what_the_process_holds_and_only_ever_lowers(system):
    with memory.limited(2 * GB):
        for inner, expected in ((None, 2 * GB), (GB, GB), (4 * GB, 2 * GB)):
            with memory.limited(inner):
                assert threads.together(*[memory.available_bytes] * 2) == [expected - 50] * 2
        with pytest.raises(PpgError, match=r"available under --memory 2\.0 GB"):
            memory.require_memory(3 * GB, "this")
    with memory.limited(99 * GB):
        assert memory.available_bytes() == 8 * GB


def test_the_tightest_group_counts_and_its_cache_is_free(system):
    system(
        {
            "proc/self/cgroup": "0::/job/step",
            "cgroup/job/step/memory.max": "max",
            "cgroup/job/step/memory.current": GB,
            "cgroup/job/memory.max": 4 * GB,
            "cgroup/job/memory.current": 3 * GB,
            "cgroup/job/memory.stat": f"anon {GB}\nactive_file {GB}\ninactive_file 5",
        }
    )
    assert memory.available_bytes() == 2 * GB + 5


def test_a_container_of_version_1_sees_its_group_at_the_root(system):
    system(
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/docker/abc\n4:memory:/docker/abc",
            "cgroup/memory/memory.limit_in_bytes": 2 * GB,
            "cgroup/memory/memory.usage_in_bytes": GB,
            "cgroup/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 7",
        }
    )
    assert memory.available_bytes() == GB + 7


@pytest.mark.parametrize(("name", "used"), [("RLIMIT_AS", 300), ("RLIMIT_DATA", 100)])
def test_ulimit_less_what_is_in_use(system, monkeypatch, name, used):
    caps = {getattr(resource, name): GB}
    monkeypatch.setattr(resource, "getrlimit", lambda k: (caps.get(k, resource.RLIM_INFINITY),) * 2)
    assert memory.available_bytes() == GB - used


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": 400, "cpu/cpu.cfs_period_us": 100}, 4),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(system, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    system({"proc/self/cgroup": groups} | {f"cgroup/{name}": text for name, text in files.items()})
    assert threads.cores() == expected
