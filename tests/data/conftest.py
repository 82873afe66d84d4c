import pytest

from fairgym import load_stream


@pytest.fixture
def load(tmp_path):
    def load(content, name="values.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_stream(tmp_path / name, **options)

    return load
