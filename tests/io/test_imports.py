"""Reading a file does not load the code that computes with it."""

READ = """
import sys
import jaxseis as js

js.io.read_catalog(js.data.path("aleutian_gcmt"))
js.io.read_subfaults(js.data.path("aleutian_1957_subfaults"))
js.io.read_layers(js.data.path("shumagin_layers"))
js.io.read_record("record.csv")
print(*{name.split(".")[1] for name in sys.modules if name.startswith("jaxseis.")})
"""


def test_the_readers_load_no_subject(python, tmp_path):
    (tmp_path / "record.csv").write_text("time_s,height_m\n0,0.1\n60,0.2\n", encoding="utf-8")
    run = python("-c", READ)
    assert run.returncode == 0, run.stderr
    assert set(run.stdout.split()) <= {"_cache", "_errors", "core", "data", "io"}
