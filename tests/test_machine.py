import pytest

from bpa_spark import machine

GIB = 1 << 30


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"cpu.max": "50000 100000", "memory.max": GIB}),
        (
            "0::/jobs/ours",
            {
                "jobs/cpu.max": "100000 100000",
                "jobs/memory.max": GIB,
                "jobs/ours/cpu.max": "max 100000",
                "jobs/ours/memory.max": 2 * GIB,
            },
        ),
        (
            "4:memory:/jobs/ours\n3:cpu,cpuacct:/jobs/ours\n1:name=systemd:/",
            {
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100_000,
                "cpu/jobs/ours/cpu.cfs_quota_us": 100_000,
                "cpu/jobs/ours/cpu.cfs_period_us": 100_000,
                "memory/jobs/memory.limit_in_bytes": GIB,
            },
        ),
    ],
    ids=["a container", "a nested group", "the first version"],
)
def test_the_limits_of_control_groups_are_obeyed(tmp_path, monkeypatch, groups, files):
    for name, text in {"own": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own", raising=False)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.cores(), machine.memory_bytes()) == (1, GIB)
