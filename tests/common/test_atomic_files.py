import os
import stat

import pytest

import petrigsmp as pg
from petrigsmp.common.atomic_files import atomic_file, write_atomically


def test_a_failure_leaves_what_was_there(tmp_path):
    path = tmp_path / "net.pnml"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    net = pg.Net()
    net.place("x", real=True)
    with pytest.raises(pg.FormatError):
        pg.write(net, path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("net.pnml", "old")]


def test_permissions_are_those_of_any_new_file_or_of_the_old_one(tmp_path):
    (tmp_path / "ordinary").touch()
    write_atomically(tmp_path / "ours", b"1")
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    (tmp_path / "ours").chmod(0o640)
    write_atomically(tmp_path / "ours", b"2")
    assert stat.S_IMODE((tmp_path / "ours").stat().st_mode) == 0o640


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to("target")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "target").read_bytes() == b"new"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(tmp_path / "pipe", b"new")
        assert reader.read() == b"new"


@pytest.mark.parametrize(("name", "message"), [("absent/net.svg", "there is no folder"), (".", "directory")])
def test_errors_name_the_cause(tmp_path, name, message):
    with pytest.raises(pg.FormatError, match=f"cannot write .*{message}"):
        write_atomically(tmp_path / name, b"")
