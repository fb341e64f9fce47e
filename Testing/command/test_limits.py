import numpy as np
import pytest

from dynmri_interp import Bone, InputError, Scan, Settings, limits


@pytest.mark.parametrize(
    ("count", "text"),
    [(0, "0 bytes"), (999, "999 bytes"), (1500, "1.5 kB"), (999_900, "1.0 MB"), (9_990_000, "10 MB"), (32e9, "32 GB")],
)
def test_sizes_read_well(count, text):
    assert limits.format_bytes(count) == text


@pytest.mark.parametrize(
    ("shape", "named"),
    [
        (np.full(4, 32767, "i2"), "32767×32767×32767 voxels a frame"),
        ((10_001, 1, 1, 1), "10,001 frames"),
        ((10_000, 1024, 1024, 1024), "86 TB of memory"),
        ((2, -4, -4, 4), "damaged"),
    ],
)
def test_oversized_scans_are_refused(shape, named):
    with pytest.raises(InputError, match=named):
        limits.check_scan_size(shape, "f8")


def test_frames_count_against_memory_only_if_they_are_kept(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2e9)
    scan = Scan(np.zeros((2, 6, 352, 352), "i2"), np.eye(4), [0, 1])
    bones = [Bone("talus", np.ones((2, 2, 2)), np.eye(4))]
    limits.check_run_size(scan, bones * 30, 2000, frames_kept_in_memory=False)
    with pytest.raises(InputError, match=r"2000 frames .* 3\.\d GB .* 2\.0 GB is available. Make fewer"):
        limits.check_run_size(scan, bones, 2000, frames_kept_in_memory=True)
    with pytest.raises(InputError, match="31 bones"):
        limits.check_run_size(scan, bones * 31, 2, frames_kept_in_memory=False)
    with pytest.raises(InputError, match="100,001 frames"):
        limits.check_run_size(scan, bones, 100_001, frames_kept_in_memory=False)


def test_multi_frame_synthesis_needs_more_memory(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 1e9)
    scan = Scan(np.broadcast_to(np.int16(0), (4, 100, 320, 320)), np.eye(4), range(4))
    limits.check_run_size(scan, [], 9, frames_kept_in_memory=False, settings=Settings())
    with pytest.raises(InputError, match="memory"):
        limits.check_run_size(scan, [], 9, frames_kept_in_memory=False, settings=Settings(synthesis="multi-frame"))


VERSION_2 = {
    "proc/self/cgroup": "0::/job/step",
    "cgroup/job/memory.max": "1000",
    "cgroup/job/memory.current": "700",
    "cgroup/job/memory.stat": "anon 500\nactive_file 50\ninactive_file 150",
    "cgroup/job/step/memory.max": "max",
    "cgroup/job/step/memory.current": "700",
}
VERSION_1_IN_A_CONTAINER = {
    "proc/self/cgroup": "5:cpu:/docker/1\n4:memory:/docker/1\n0::/",
    "cgroup/memory/memory.limit_in_bytes": "1000",
    "cgroup/memory/memory.usage_in_bytes": "700",
    "cgroup/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 200",
}


@pytest.mark.parametrize(("files", "available"), [({}, 3072), (VERSION_2, 500), (VERSION_1_IN_A_CONTAINER, 500)])
def test_the_tightest_cap_counts_and_the_file_cache_does_not(tmp_path, monkeypatch, files, available):
    for name, text in {"proc/meminfo": "MemTotal: 9 kB\nMemAvailable: 2 kB\nSwapFree: 1 kB", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path / "cgroup")
    assert limits.available_memory() == available
