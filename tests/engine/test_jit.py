"""The kernel cache, seen from fresh processes that run a small package of kernels."""

import os
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

CALLEE = """
from jumppremia.engine.jit import kernel
from sample.constants import ANSWER

@kernel
def inner():
    return ANSWER
"""
CALLER = """
from jumppremia.engine.jit import kernel
from sample.callee import inner

@kernel
def outer():
    return inner()
"""
REPORT = "from sample.caller import outer; print(outer(), len(outer.stats.cache_hits))"
COMPILED, CACHED = "1 0", "1 1"


@pytest.fixture
def root(tmp_path):
    return with_sample(tmp_path)


@pytest.fixture(scope="module")
def run_twice(tmp_path_factory):
    """The folder, and each run's lines: its notes, its report, and whether it had the compiler."""
    root = with_sample(tmp_path_factory.mktemp("twice"))
    prelude = (
        "import atexit, logging, sys; logging.basicConfig(level='INFO', stream=sys.stdout); "
        "atexit.register(lambda: print('numba.np.linalg' in sys.modules)); "
    )
    return root, [run(root, prelude).splitlines() for _ in range(2)]


def with_sample(root):
    for folder in ("sample", "home", "temp"):
        (root / folder).mkdir()
    for name, source in {"constants": "ANSWER = 1", "callee": CALLEE, "caller": CALLER}.items():
        (root / "sample" / f"{name}.py").write_text(source)
    return root


def run(root, prelude=""):
    """The kernel's result and its cache hits, in a process that must obey file modes."""
    command = [sys.executable, "-B", "-c", prelude + REPORT]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root ignores file modes, and setpriv is not here to stop that")
        command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", *command]
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
    environment |= {"HOME": str(root / "home"), "TMPDIR": str(root / "temp")}
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def make_read_only(root, *folders):
    for folder in folders:
        (root / folder).chmod(0o555)


def folders_with_a_cache(root):
    return {path.relative_to(root).parts[0] for path in root.rglob("*.nbc")}


def test_a_change_two_imports_away_rebuilds_the_kernel(run_twice):
    root, outputs = run_twice
    assert [lines[-2] for lines in outputs] == [COMPILED, CACHED]
    (root / "sample" / "constants.py").write_text("ANSWER = 2")
    assert run(root) == "2 0"


@pytest.mark.parametrize(
    ("read_only", "cached_in"), [(["sample"], "home"), (["sample", "home"], "temp")]
)
def test_a_read_only_install_is_cached_elsewhere(root, read_only, cached_in):
    make_read_only(root, *read_only)
    assert [run(root), run(root)] == [COMPILED, CACHED]
    assert folders_with_a_cache(root) == {cached_in}


def test_a_temporary_folder_open_to_others_is_not_used(root):
    make_read_only(root, "sample", "home")
    shared_folder = root / "temp" / f"jumppremia-kernels-{os.getuid()}"
    shared_folder.mkdir()
    shared_folder.chmod(0o777)
    assert run(root) == COMPILED
    assert not folders_with_a_cache(root)


def test_a_cache_that_cannot_be_written_does_not_stop_the_kernel(root):
    small_files = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert run(root, small_files) == COMPILED
    assert not folders_with_a_cache(root)


def test_loading_does_without_the_compiler(run_twice):
    _, outputs = run_twice
    assert [lines[-1] for lines in outputs] == ["True", "False"]


def test_compiling_is_announced_and_loading_is_not(run_twice):
    _, outputs = run_twice
    assert ["".join(lines).count("Compiling") for lines in outputs] == [1, 0]
