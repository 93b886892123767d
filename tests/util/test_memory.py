"""Control groups, on mock files laid out as Linux has them."""

import sys

import psutil
import pytest

from spheretrans._util import memory
from spheretrans._util.errors import InputError

MOUNT_2 = "30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
MOUNT_1 = "31 24 0:27 {} /cg/memory rw - cgroup cgroup rw,memory"
NO_LIMIT_1 = 9223372036854771712

SYSTEMS = {
    "version 2, the job's limit": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0",
        "proc/self/mountinfo": MOUNT_2,
        "sys/fs/cgroup/slurm/job_7/memory.max": 1000,
        "sys/fs/cgroup/slurm/job_7/memory.current": 300,
        "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
        "sys/fs/cgroup/slurm/job_8/memory.max": 1,
    },
    "version 2, a fuller ancestor with a higher limit": {
        "proc/self/cgroup": "0::/slurm/job_7",
        "proc/self/mountinfo": MOUNT_2,
        "sys/fs/cgroup/slurm/memory.max": 9000,
        "sys/fs/cgroup/slurm/memory.current": 8300,
        "sys/fs/cgroup/slurm/job_7/memory.max": 1000,
        "sys/fs/cgroup/slurm/job_7/memory.current": 10,
    },
    "version 2, a container full of cached files": {
        "proc/self/cgroup": "0::/",
        "sys/fs/cgroup/memory.max": 1000,
        "sys/fs/cgroup/memory.current": 1000,
        "sys/fs/cgroup/memory.stat": "anon 300\nfile 700\ninactive_file 500\nactive_file 200",
    },
    "version 1 beside an empty version 2": {
        "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/user",
        "proc/self/mountinfo": f"{MOUNT_2}\n{MOUNT_1.format('/')}",
        "cg/memory/memory.limit_in_bytes": NO_LIMIT_1,
        "cg/memory/other/memory.limit_in_bytes": 1,
        "cg/memory/slurm/job_7/memory.limit_in_bytes": 1000,
        "cg/memory/slurm/job_7/memory.usage_in_bytes": 400,
        "cg/memory/slurm/job_7/memory.stat": "inactive_file 7\ntotal_inactive_file 100",
        "cg/memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT_1,
    },
    "version 1, a container that sees only its own group": {
        "proc/self/cgroup": "4:memory:/docker/abc/job",
        "proc/self/mountinfo": MOUNT_1.format("/docker/abc"),
        "cg/memory/memory.limit_in_bytes": 5000,
        "cg/memory/job/memory.limit_in_bytes": 700,
    },
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_what_the_tightest_group_leaves(tmp_path, name):
    for file, content in SYSTEMS[name].items():
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text(f"{content}\n")
    assert memory.left_in_groups(tmp_path) == 700


def test_a_system_without_groups(tmp_path):
    assert memory.left_in_groups(tmp_path) is None


def test_a_problem_beyond_the_group_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "left_in_groups", lambda: 9 * 10**7)
    memory.require(8e7, "This", "Take less.")
    with pytest.raises(InputError, match=r"0\.12 GB of memory, and 0\.09 GB"):
        memory.require(1.2e8, "This", "Take less.")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces both limits")
@pytest.mark.parametrize(("limit", "measure"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_ulimit_is_seen(limit, measure):
    import resource

    kind = getattr(resource, limit)
    before = resource.getrlimit(kind)
    used = getattr(psutil.Process().memory_info(), measure)
    resource.setrlimit(kind, (used + 3 * 10**8, before[1]))
    try:
        free = memory.available()
    finally:
        resource.setrlimit(kind, before)
    assert free == pytest.approx(3e8, rel=0.1)
