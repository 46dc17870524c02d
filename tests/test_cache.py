import os
import subprocess
import sys

import pytest

from jaxseis._cache import cache_folder, kernel_cache

SCRIPT = """
import jax
from jaxseis._cache import keep_compiled_kernels
keep_compiled_kernels()
print(jax.jit(lambda x: 2 * x + 1)(20))
"""


def compile_with(cache):
    variables = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    run = subprocess.run([sys.executable, "-c", SCRIPT], env=variables, capture_output=True)
    assert (run.stdout.strip(), run.stderr) == (b"41", b"")


def test_a_damaged_entry_is_made_again_without_a_word(tmp_path):
    compile_with(tmp_path)
    (entry,) = tmp_path.glob("*-cache")
    entry.write_bytes(entry.read_bytes()[:50])
    compile_with(tmp_path)
    assert entry.stat().st_size > 500


def test_a_file_in_the_caches_place_does_no_harm(tmp_path):
    (tmp_path / "cache").write_text("mine")
    compile_with(tmp_path / "cache")
    assert (tmp_path / "cache").read_text() == "mine"


@pytest.mark.parametrize("address", ["gs://bucket/kernels", "s3://bucket/kernels/"])
def test_an_address_stays_whole_and_the_modes_stay_here(address, monkeypatch, tmp_path):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", address)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert (kernel_cache(), cache_folder()) == (address, tmp_path / "jaxseis")
