"""The limits of containers and of `ulimit`, on made-up control groups."""

import math
import os

import psutil
import pytest

from popsparse import TooLargeError
from popsparse.runtime import cgroups, machine


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    def lay_out(membership, mounts, files):
        lines = [
            f"3{k} 25 0:2{k} {root} {tmp_path}/{place} rw,nosuid shared:9 - {kind} cgroup {options}"
            for k, (root, place, kind, options) in enumerate(mounts)
        ]
        for name, text in (files | {"cgroup": membership, "mountinfo": "\n".join(lines)}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    machine._fixed_limits.cache_clear()
    yield lay_out
    machine._fixed_limits.cache_clear()


def test_the_limits_of_a_parent_hold_in_version_2(control_groups):
    files = {
        "v 2/job/step/memory.max": "max",
        "v 2/job/step/cpu.max": "800000 100000",
        "v 2/job/memory.max": 300_000_000,
        "v 2/job/cpu.max": "350000 100000",
        "v 2/cpu.max": "max 100000",
        "v 2/other/memory.max": 1,
    }
    control_groups("0::/job/step", [("/", r"v\0402", "cgroup2", "rw")], files)
    assert (machine.memory_bytes(), machine.available_cores()) == (3e8, 3)


def test_a_container_of_version_1_sees_only_its_own_part(control_groups):
    mounts = [
        ("/docker/a", "memory", "cgroup", "rw,memory"),
        ("/docker/a", "cpu", "cgroup", "rw,cpu,cpuacct"),
    ]
    files = {
        "memory/memory.limit_in_bytes": 9223372036854771712,
        "memory/inner/memory.limit_in_bytes": 200_000_000,
        "cpu/cpu.cfs_quota_us": 50_000,
        "cpu/cpu.cfs_period_us": 100_000,
        "cpu/inner/cpu.cfs_quota_us": -1,
        "cpu/inner/cpu.cfs_period_us": 100_000,
    }
    membership = "5:memory:/docker/a/inner\n4:cpu,cpuacct:/docker/a/inner\n3:cpuset:/elsewhere"
    control_groups(membership, mounts, files)
    assert (machine.memory_bytes(), machine.available_cores()) == (2e8, 1)


def test_without_control_groups_there_is_no_limit(control_groups):
    assert cgroups.memory_limit() == cgroups.cpu_quota() == math.inf
    assert machine.available_cores() == 64


def test_the_guard_counts_what_is_already_mapped():
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_AS)
    mapped = psutil.Process().memory_info().vms
    resource.setrlimit(resource.RLIMIT_AS, (mapped + 200_000_000, before[1]))
    try:
        machine.require_memory(1e8, "ask for less")
        with pytest.raises(TooLargeError, match=r"\(ulimit\) leaves 0\.\d+ GB; ask for less"):
            machine.require_memory(2.1e8, "ask for less")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
