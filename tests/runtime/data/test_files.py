import errno
import os
from pathlib import Path

import pytest
from systems import posix

from iotplan.dsl.errors import Error
from iotplan.runtime.output.files import make_folder, write_atomically


@pytest.mark.parametrize("content", ["né\n", "né\n".encode(), [b"n", "é\n".encode()]])
def test_the_content_replaces_the_file(tmp_path, content):
    (path := tmp_path / "a").write_text("old and longer")
    write_atomically(path, content)
    assert path.read_bytes() == "né\n".encode()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), Error), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault, raised):
    def chunks():
        yield b"half"
        raise fault

    (path := tmp_path / "a").write_text("old")
    with pytest.raises(raised):
        write_atomically(path, chunks())
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(Error, match=r"(?s)cannot write .*absent.*create its folder"):
        write_atomically(tmp_path / "absent" / "a", "x")
    with pytest.raises(Error, match="cannot write"):
        write_atomically(tmp_path, "x")
    (tmp_path / "a").touch()
    with pytest.raises(Error, match="it is a file"):
        make_folder(tmp_path / "a")


@posix
def test_a_link_stays_a_link_and_a_file_keeps_its_mode(tmp_path):
    (target := tmp_path / "a").touch(0o600)
    (link := tmp_path / "b").symlink_to(target)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


@posix
def test_standard_output_is_added_to(capfd):
    os.write(1, b"first ")
    write_atomically(Path("/dev/stdout"), "second")
    assert capfd.readouterr().out == "first second"


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(path, "through")
        assert reader.read() == b"through"
    assert path.is_fifo()
