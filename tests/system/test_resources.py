import os

import pytest

from lcic.system.resources import usable_cpus, usable_memory


def container(root, group, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": group, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return str(root)


@pytest.mark.parametrize(
    ("group", "files"),
    [
        ("0::/jobs/lcic", {"jobs/memory.max": "4000000", "jobs/lcic/memory.max": "max"}),
        ("0::/jobs", {"jobs/memory.max": "9000000", "jobs/memory.high": "4000000"}),
        ("5:memory:/box", {"memory/memory.limit_in_bytes": "4000000"}),
    ],
)
def test_memory_respects_a_container(tmp_path, group, files):
    assert usable_memory(container(tmp_path, group, files)) == 4_000_000


@pytest.mark.parametrize(
    ("group", "files", "cpus"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_cpus_respect_a_quota(tmp_path, monkeypatch, group, files, cpus):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert usable_cpus(container(tmp_path, group, files)) == cpus
