"""What a user installs: the wheel that is built from the sdist, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

from onnx_export.synthetic.clips import shaky_frames
from vsfaststab.metrics import steadiness

ROOT = Path(__file__).parents[1]

RENDER = """
import json, sys
import numpy as np
import vapoursynth as vs

pictures = np.load("shaky.npy")
count, height, width = pictures.shape

def draw(n, f):
    frame = f.copy()
    np.asarray(frame[0])[:] = pictures[n]
    return frame

blank = vs.core.std.BlankClip(width=width, height=height, length=count, format=vs.GRAY8)
clip = vs.core.faststab.Stabilize(blank.std.ModifyFrame(blank, draw))
np.save("steady.npy", [np.array(frame[0]) for frame in clip.frames()])
print(json.dumps({
    "files": [vs.core.faststab.plugin_path, sys.modules["vsfaststab"].__file__],
    "modules": list(sys.modules),
}))
"""


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    # Asked for neither kind, build makes the sdist and then the wheel from that.
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    (path,) = folder.glob("*.whl")
    return path


def test_the_wheel_holds_the_models_and_no_training_code(wheel):
    with zipfile.ZipFile(wheel) as archive:
        paths = [Path(name) for name in archive.namelist()]
    assert {path.stem for path in paths if path.suffix == ".onnx"} == {"flow", "pose", "smooth", "outpaint"}
    assert {path.parts[0] for path in paths if ".dist-info" not in path.parts[0]} == {"vsfaststab", "vapoursynth"}
    assert not wheel.stem.endswith("-any")


def test_the_installed_wheel_stabilizes(wheel, tmp_path):
    site = tmp_path / "site packages"
    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", site, wheel)
    # VapourSynth loads the plug-ins that lie beside it, so it needs a copy here. Other dependencies are borrowed.
    vapoursynth = distribution("vapoursynth")
    for file in vapoursynth.files:
        if file.parts[0] != ".." and file.suffix != ".pyc":
            (site / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file.locate(), site / file)
    search_path = os.pathsep.join([str(site), str(vapoursynth.locate_file(""))])

    shaky = np.array([frame[..., 1] for frame in shaky_frames(256, 144, 20, seed=0)])
    np.save(tmp_path / "shaky.npy", shaky)
    # -S skips the .pth file through which an editable install would reach the checkout.
    loaded = json.loads(python("-S", "-c", RENDER, cwd=tmp_path, env={**os.environ, "PYTHONPATH": search_path}))

    assert all(Path(file).resolve().is_relative_to(site.resolve()) for file in loaded["files"]), loaded["files"]
    assert not {"torch", "onnx_export"} & set(loaded["modules"])
    steady = np.load(tmp_path / "steady.npy")
    assert steady.shape == shaky.shape
    assert steadiness(steady).shake < 0.7 * steadiness(shaky).shake
