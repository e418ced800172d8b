import subprocess
import sys

import pytest

import porosynth
from porosynth import PorosynthError
from porosynth.backends.compiler import Compiler

SOURCE = 'extern "C" __attribute__((visibility("default"))) int answer() { return 42; }'
LOAD = f"from porosynth.backends.compiler import Compiler; print(Compiler().load([{SOURCE!r}])[0].answer())"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("POROSYNTH_CACHE", str(tmp_path / "my cache é"))
    return tmp_path / "my cache é"


def start_job():
    return subprocess.Popen([sys.executable, "-c", LOAD], stdout=subprocess.PIPE, text=True)


def test_the_cache_is_keyed_by_source_and_by_what_the_compiler_defines(cache, monkeypatch, caplog):
    caplog.set_level("INFO", "porosynth")
    assert Compiler().load([SOURCE])[0].answer() == 42
    assert Compiler().load([SOURCE])[0].answer() == 42
    assert caplog.text.count("Compiling") == 1
    assert Compiler().load([SOURCE.replace("42", "43")])[0].answer() == 43

    # Two unlike nodes run the same command on one home folder.
    monkeypatch.setenv("CXX", """sh -c 'exec c++ -DFEATURE=$NODE "$@"' c++""")
    for node in (1, 2):
        monkeypatch.setenv("NODE", str(node))
        assert Compiler().load([SOURCE.replace("42", "FEATURE")])[0].answer() == node


def test_jobs_that_start_together_all_succeed(cache):
    assert [job.communicate()[0] for job in [start_job() for _ in range(4)]] == ["42\n"] * 4
    assert [path.suffix for path in cache.iterdir()] == [".so"]


def test_a_cut_off_library_is_compiled_again(cache):
    start_job().communicate()
    (library,) = cache.iterdir()
    library.write_bytes(library.read_bytes()[:3000])
    assert start_job().communicate()[0] == "42\n"


def test_an_unwritable_cache_costs_only_time(cache, caplog):
    cache.write_text("a file where the folder should be")
    assert Compiler().load([SOURCE])[0].answer() == 42
    assert "POROSYNTH_CACHE" in caplog.text


def test_a_failed_compile_quotes_the_error_and_leaves_nothing(cache):
    with pytest.raises(PorosynthError, match=r"cannot compile.*undeclared_name"):
        Compiler().load(["int f() { return undeclared_name; }"])
    assert not list(cache.iterdir())


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [("CXX", "no-such-compiler", "does not start"), ("CXX", "false", "does not work"), ("PATH", "", "no C")],
)
def test_without_a_compiler_cpu_is_an_error_and_auto_goes_on(
    model, monkeypatch, caplog, variable, value, cause
):
    wanted = porosynth.sample(model, 40, seed=1, backend="cpu")
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv(variable, value)
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(PorosynthError, match=f"the cpu backend cannot run: .*{cause}"):
        porosynth.sample(model, 40, backend="cpu")
    assert (porosynth.sample(model, 40, seed=1) == wanted).all()
    assert cause in caplog.text
