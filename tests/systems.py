"""What a test may need that Windows lacks."""

import os

import pytest

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX system")


def make_link(link, target):
    """Make a symbolic link, or skip the test: on Windows that takes a privilege."""
    try:
        link.symlink_to(target)
    except OSError:
        if os.name == "posix":
            raise
    if not link.is_symlink():
        pytest.skip("needs symbolic links")
