import warnings

import pytest

import dask_npn as npn
from dask_npn._messages import message_of


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return npn.read(path, **options)

    return load


@pytest.fixture
def attempt():
    """The table, or None if it is refused, and the messages."""

    def attempt(read, *args, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                X = read(*args, **options)
            except npn.InputError as error:
                return None, [message_of(error)]
        return X, [message_of(item.message) for item in caught]

    return attempt


@pytest.fixture
def obey(attempt):
    """Read as a user who does what one message says. Gives the table and the options."""

    def obey(read, *args, **options):
        X, messages = attempt(read, *args, **options)
        if not messages:
            return X, options
        assert len(messages) == 1
        assert messages[0].advice, f"There is nothing to follow in {messages}"
        options |= messages[0].advice
        X, messages = attempt(read, *args, **options)
        assert not messages
        return X, options

    return obey
