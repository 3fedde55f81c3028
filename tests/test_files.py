import os
import threading

import pytest

from gr_otfs_dse._files import atomic_output


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_output_and_nothing_else(tmp_path, failure):
    output = tmp_path / "out"
    output.write_bytes(b"old")
    with pytest.raises(failure), atomic_output(output) as file:
        file.write(b"new")
        raise failure
    assert output.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [output]


def test_replacing_keeps_permissions_and_writes_through_a_link(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_bytes(b"old")
    target.chmod(0o640)
    link.symlink_to(target)
    with atomic_output(link) as file:
        file.write(b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("alias", ["input", "soft", "hard", "here/input", "./input"])
def test_an_input_is_recognised_under_any_name(tmp_path, monkeypatch, alias):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "input").write_bytes(b"precious")
    os.symlink("input", "soft")
    os.link("input", "hard")
    os.symlink(".", "here")
    with pytest.raises(ValueError, match="overwrite input"), atomic_output(alias, ["input"]):
        pass
    assert (tmp_path / "input").read_bytes() == b"precious"


@pytest.mark.parametrize(("name", "cause"), [("no/out", "no folder"), ("", "names a folder")])
def test_an_impossible_output_is_refused_with_its_cause(tmp_path, name, cause):
    with pytest.raises(OSError, match=cause), atomic_output(tmp_path / name):
        pass


def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    with atomic_output(pipe) as file:
        file.write(b"samples")
    reader.join(10)
    assert received == [b"samples"] and pipe.is_fifo()
