import textwrap

import pytest

import bayes_epi as be


@pytest.fixture
def write(tmp_path):
    """Make a file from text, in which "|" ends a line too, or from bytes."""

    def make(content, name="counts.csv"):
        text = textwrap.dedent(content).strip("\n").replace("|", "\n") if isinstance(content, str) else None
        (tmp_path / name).write_bytes(content if text is None else text.encode())
        return tmp_path / name

    return make


@pytest.fixture
def totals(write):
    """Read a text, and give each stream's totals as a list."""

    def read(content, name="counts.csv", **options):
        data = be.read(write(content, name), **options)
        return {stream: series.totals.tolist() for stream, series in data.raw.items()}

    return read
