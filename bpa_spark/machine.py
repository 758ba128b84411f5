"""What this machine offers: Java, cores and memory."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from bpa_spark.errors import SetupError

_CGROUP = Path("/sys/fs/cgroup")  # A container's share is less than the machine's.
_OWN_GROUPS = Path("/proc/self/cgroup")


def require_java(spark_version: str) -> None:
    release = tuple(map(int, spark_version.split(".")[:2]))
    versions = [8, 11, 17] if release < (4, 0) else [17, 21] if release < (4, 2) else [17, 21, 25]
    remedy = (
        f"Spark {spark_version} needs Java {' or '.join(map(str, versions))}. "
        "Install one, and put it on the PATH or set JAVA_HOME to its folder."
    )
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    if java is None:
        raise SetupError(
            f"There is no Java {f'in JAVA_HOME ({home})' if home else 'here'}. {remedy}"
        )
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if not found:
        said = " ".join((answer.stderr + answer.stdout).split())
        raise SetupError(f"{java} does not run, and says {said!r}. Correct that. {remedy}")
    if not versions[0] <= int(found[1]) <= versions[-1]:
        raise SetupError(f"{java} is Java {found[1]}. {remedy}")


def cores() -> int:
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    shares = _limits("cpu", "cpu.max") + _limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min([count, *(-(-quota // period) for quota, period in shares)])


def memory_bytes() -> int:
    if sys.platform == "win32":  # It has neither sysconf nor control groups.
        import psutil

        return int(psutil.virtual_memory().total)
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = _limits("memory", "memory.max") + _limits("memory", "memory.limit_in_bytes")
    return min([physical, *(limit for (limit,) in limits)])


def _limits(controller: str, *files: str) -> list[list[int]]:
    """Return the numbers in these files, for each control group above us that sets a limit.

    The libraries that read them look only at the top group, or only at the second version's.
    """
    folders = [_CGROUP, _CGROUP / controller]
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            top = _CGROUP / controller if controller in controllers.split(",") else _CGROUP
            if not controllers or top != _CGROUP:
                group = Path(path.lstrip("/"))
                folders += [top / each for each in (group, *group.parents)]
    found = []
    for folder in folders:
        with suppress(OSError, ValueError):  # No limit is written as `max`, or as -1.
            found.append([int(n) for name in files for n in (folder / name).read_text().split()])
    return [numbers for numbers in found if numbers and min(numbers) > 0]
