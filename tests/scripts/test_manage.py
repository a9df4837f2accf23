"""Which Python `manage.py` takes for a new environment."""

import sys

import pytest

from scripts import manage
from tests.cli.media import install_script, posix


def test_this_python_is_described():
    assert manage.recent_python(sys.executable)[:2] == (sys.executable, sys.version_info.minor)


@posix
@pytest.mark.parametrize(
    ("machine", "minors", "chosen", "is_warned"),
    [
        ("linux x86_64", (15, 11, 14, 12), 14, False),
        ("darwin x86_64", (14, 13), 13, False),
        ("darwin arm64", (14, 13), 14, False),
        ("linux x86_64", (16, 11, 15), 15, True),
    ],
)
def test_one_with_wheels_is_preferred(tmp_path, monkeypatch, capsys, machine, minors, chosen, is_warned):
    for minor in minors:
        install_script(tmp_path, str(minor), f"echo {minor} {machine}; printf '/my python/3.{minor}'")
    monkeypatch.delenv("PYTHON", raising=False)
    monkeypatch.setattr(manage, "candidates", lambda: ([tmp_path / str(minor)] for minor in (9, *minors)))
    assert manage.find_python() == f"/my python/3.{chosen}"
    assert ("install Python 3.12 to 3.14" in capsys.readouterr().err) == is_warned
