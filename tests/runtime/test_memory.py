"""The kernel's tables are played by files of the test's own."""

import pytest

from ppg_cli.errors import PpgError
from ppg_cli.runtime import memory

resource = pytest.importorskip("resource")
GB = 10**9


@pytest.fixture
def system(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "_CGROUP", tmp_path / "cgroup")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    write({"proc/meminfo": "MemTotal:  16000000 kB\nMemAvailable:   8000000 kB"})
    return write


def test_the_machine(system):
    assert memory.available_bytes() == 8_192_000_000
    memory.require_memory(8 * GB, "this")
    with pytest.raises(PpgError, match=r"this needs about 9\.0 GB of memory, and 8\.2 GB is"):
        memory.require_memory(9 * GB, "this")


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
    system({"proc/self/status": "VmSize:\t 300 kB\nVmData:\t 100 kB"})
    caps = {getattr(resource, name): GB}
    monkeypatch.setattr(resource, "getrlimit", lambda k: (caps.get(k, resource.RLIM_INFINITY),) * 2)
    assert memory.available_bytes() == GB - 1024 * used
