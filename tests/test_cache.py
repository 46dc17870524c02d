import os
import subprocess
import sys

import pytest

from jaxseis import _cache
from jaxseis._cache import cache_folder, kernel_cache

SCRIPT = """
import jax
from jaxseis._cache import keep_compiled_kernels
keep_compiled_kernels()
print(jax.jit(lambda x: 2 * x + 1)(20))
"""


def compile_with(cache):
    variables = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache), "JAXSEIS_NO_CACHE": ""}
    run = subprocess.run([sys.executable, "-c", SCRIPT], env=variables, capture_output=True)
    assert (run.stdout.strip(), run.stderr) == (b"41", b"")


def test_a_damaged_entry_is_made_again_without_a_word(tmp_path):
    compile_with(tmp_path)
    (entry,) = tmp_path.glob("*/*-cache")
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


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.delenv("JAXSEIS_NO_CACHE")
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "cache"))
    return _cache.private_folder()


def test_an_entry_is_its_users_alone(folder):
    _cache.write_entry("key", b"program")
    assert _cache.read_entry("key") == b"program"
    assert [x.stat().st_mode & 0o777 for x in (folder, folder / "key")] == [0o700, 0o600]
    (folder / "key").chmod(0o666)
    assert _cache.read_entry("key") is None
    folder.chmod(0o777)
    assert _cache.private_folder() is None


def test_another_users_folder_is_not_read(folder, monkeypatch):
    _cache.write_entry("key", b"program")
    monkeypatch.setattr(os, "getuid", lambda: 54321)
    folder.rename(folder.with_name("kernels-54321"))
    assert _cache.read_entry("key") is None


def test_an_entry_that_is_cut_changed_or_renamed_is_not_read(folder):
    _cache.write_entry("key", b"program")
    whole = (folder / "key").read_bytes()
    for name, content in (("key", whole[:-1]), ("key", whole[:-1] + b"!"), ("other", whole)):
        (folder / name).write_bytes(content)
        assert _cache.read_entry(name) is None


def test_the_entries_that_were_used_last_are_kept(folder, monkeypatch):
    monkeypatch.setattr(_cache, "MOST_BYTES", 350)
    (folder / "left.draft").touch()
    for name in "abc":
        _cache.write_entry(name, bytes(100))
    for age, name in enumerate(("left.draft", "a", "b", "c")):
        os.utime(folder / name, (age, age))
    _cache.read_entry("a")
    _cache.write_entry("d", bytes(100))
    assert sorted(x.name for x in folder.iterdir()) == ["a", "c", "d"]


def test_nothing_is_read_from_a_run_folder(folder, tmp_path):
    _cache.write_entry("key", b"program")
    for name in ("summary.json", "config.toml"):
        (tmp_path / name).touch()
    assert _cache.read_entry("key") is None


def test_a_relative_home_for_caches_is_ignored(monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", "runs/theirs")
    assert cache_folder().is_absolute()


def test_one_variable_turns_it_off(folder, monkeypatch):
    _cache.write_entry("key", b"program")
    monkeypatch.setenv("JAXSEIS_NO_CACHE", "1")
    _cache.write_entry("other", b"program")
    assert _cache.read_entry("key") is None
    assert [x.name for x in folder.iterdir()] == ["key"]
