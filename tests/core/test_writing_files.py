"""Replacing a file leaves all but its content as it was."""

import os
import stat

import pytest

import pensionx as px
from pensionx._base.files import write_atomically
from plans import capped


@pytest.fixture(params=["text", "policy"])
def write(request):
    if request.param == "text":
        return lambda path: write_atomically(path, "new")
    return px.solve(capped(horizon=1)).save


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_permissions_are_kept(write, tmp_path, mode):
    (file := tmp_path / "file").write_bytes(b"old")
    file.chmod(mode)
    write(file)
    assert stat.S_IMODE(file.stat().st_mode) == mode
    assert file.read_bytes() != b"old"


def test_a_new_file_gets_the_usual_permissions(write, tmp_path):
    write(tmp_path / "ours")
    (tmp_path / "usual").touch()
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize("exists", [True, False])
def test_links_are_followed(write, tmp_path, exists):
    (folder := tmp_path / "folder").mkdir()
    if exists:
        (folder / "file").write_bytes(b"old")
    (folder / "near").symlink_to("file")
    (tmp_path / "far").symlink_to(folder / "near")
    write(tmp_path / "far")
    assert (tmp_path / "far").is_symlink()
    assert (folder / "near").is_symlink()
    assert (folder / "file").read_bytes() != b"old"
    assert sorted(os.listdir(folder)) == ["file", "near"]


def test_a_circle_of_links_and_a_link_to_a_pipe_are_refused(write, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, target in (("circle", "circle"), ("link", "pipe")):
        (tmp_path / name).symlink_to(target)
        with pytest.raises(px.InputError, match=f"{name}: cannot be written"):
            write(tmp_path / name)
    assert (tmp_path / "pipe").is_fifo()
