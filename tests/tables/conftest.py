import pytest

from gpu_msr._tables.dataset import Recipe, load
from gpu_msr._tables.table import Reading


@pytest.fixture
def read(tmp_path):
    def run(content, *, columns=(), colors=(), standardize=False, drop_missing=False, **reading):
        lat_lon = reading.pop("lat_lon", False)
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(
            str(path),
            Recipe(
                list(columns), list(colors), standardize, drop_missing, Reading(**reading), lat_lon
            ),
        )

    return run
