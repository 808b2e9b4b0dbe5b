"""Fixtures for the tests of tables."""

import pytest


@pytest.fixture
def saved(tmp_path):
    """A function that saves a text as a file, and returns its path."""

    def saved(text, name="table.csv"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return saved
