import itertools

import pytest

from ironbird.analysis.signals.reading import read_recording


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Writes text or bytes to a new file, and gives its path."""
    folder, numbers = tmp_path_factory.mktemp("data"), itertools.count()

    def save(content):
        path = folder / f"{next(numbers)}-data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def read(saved):
    """Reads text or bytes as a file's content."""
    return lambda content, *columns, **options: read_recording(saved(content), *columns, **options)
