import pytest

from porosynth.backends import machine


@pytest.mark.parametrize(
    ("membership", "root", "limit_file", "unlimited", "field"),
    [
        ("0::/job/step", ".", "memory.max", "max", "anon"),
        ("5:cpu:/\n4:memory:/job/step", "memory", "memory.limit_in_bytes", str(2**63 - 1), "total_rss"),
    ],
)
def test_a_jobs_limit_counts(tmp_path, monkeypatch, membership, root, limit_file, unlimited, field):
    monkeypatch.setattr(machine, "PROC", tmp_path)
    monkeypatch.setattr(machine, "CGROUP", tmp_path)
    (tmp_path / "meminfo").write_text("MemTotal: 9000 kB\nMemAvailable: 5000 kB\n")
    assert machine.free_memory() == 5000 * 1024

    (tmp_path / "self").mkdir()
    (tmp_path / "self/cgroup").write_text(membership)
    for group, limit in (("job", "3000"), ("job/step", unlimited)):
        (tmp_path / root / group).mkdir(parents=True)
        (tmp_path / root / group / limit_file).write_text(limit)
        (tmp_path / root / group / "memory.stat").write_text(f"file 2000\n{field} 1000\n")
    assert machine.free_memory() == 2000


def test_threads_follow_the_processors_that_a_job_is_granted(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "PROC", tmp_path)
    monkeypatch.setattr(machine, "CGROUP", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "12")
    assert machine.granted_cpus() == 12
    for name, text in (("self/cgroup", "0::/job"), ("job/cpu.max", "250000 100000")):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    assert machine.granted_cpus() == 3
