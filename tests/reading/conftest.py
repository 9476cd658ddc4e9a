import pytest

from hgprdd_stan.data.reading.table import read_table
from tests.design.samples import data_settings


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def read():
    """Reads one column of cells, and returns it with the table's notes and warnings."""

    def read_column(cells, kind, **options):
        table = read_table({"x": cells}, {"x": ("x", kind)}, data_settings(**options))
        return table.columns["x"], table

    return read_column
