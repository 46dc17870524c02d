import pytest

import jaxseis as js


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("io") / "events.dat"

    def read_content(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return js.io.read_catalog(path, **options)

    return read_content
