import os
import shutil

import pytest

from tests.cli import media


@pytest.fixture(autouse=True)
def _private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setenv("PYTHONPATH", str(media.ROOT), prepend=os.pathsep)


@pytest.fixture(params=["bundled", "system"])
def each_ffmpeg(request, monkeypatch):
    if request.param == "bundled":
        monkeypatch.setenv("PATH", "")
    elif not shutil.which("ffmpeg"):
        pytest.skip("no ffmpeg on PATH")


@pytest.fixture
def tools(tmp_path_factory, monkeypatch):
    """A folder at the front of PATH."""
    folder = tmp_path_factory.mktemp("tools")
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return folder


@pytest.fixture(scope="session")
def short_video(tmp_path_factory):
    return media.make(tmp_path_factory.mktemp("source") / "short.mp4", frames=3, audio="aac")
