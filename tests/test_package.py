"""What a user installs: the wheel that is built from the sdist, away from the checkout and with no compiler."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest
import vapoursynth as vs
from filelock import FileLock
from packaging.requirements import Requirement

from native import toolchain
from onnx_export.synthetic.clips import shaky_frames
from tests.cli.media import gray, make
from tests.processor import best_level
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
    "kernels": vs.core.faststab.Version()["kernels"],
    "modules": list(sys.modules),
}))
"""


def python(*arguments, status=0, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built once for all workers, since that takes a minute."""
    own = tmp_path_factory.getbasetemp()
    (folder := (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "dist").mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        if not any(folder.glob("*.whl")):
            # Asked for neither kind, build makes the sdist and then the wheel from that.
            building = "-m", "build", "--no-isolation", "--outdir", folder, ROOT
            python(*building, cwd=folder, env=os.environ | {"CC": "false"})
    (path,) = folder.glob("*.whl")
    return path


@pytest.mark.slow
def test_the_wheel_holds_the_models_and_the_exporter_under_a_name_of_its_own(wheel):
    with zipfile.ZipFile(wheel) as archive:
        paths = [Path(name) for name in archive.namelist()]
    assert {path.stem for path in paths if path.suffix == ".onnx"} == {"flow", "pose", "smooth", "outpaint"}
    packages = {path.parts[0] for path in paths if ".dist-info" not in path.parts[0]}
    assert packages == {"vsfaststab", "vsfaststab_onnx", "vapoursynth"}
    assert wheel.stat().st_size < 10e6
    assert not wheel.stem.endswith("-any")
    libraries = [path for path in paths if path.suffix in (".so", ".dylib", ".dll", ".lib", ".pdb", ".o")]
    assert sorted(path.with_suffix("").as_posix() for path in libraries) == [
        "vapoursynth/plugins/libfaststab",
        *(f"vsfaststab/kernels/libkernels_{level}" for level in sorted(toolchain.choose().levels)),
    ]


@pytest.mark.parametrize(
    ("system", "machine", "opencv", "runtime"),
    [
        ("win32", "AMD64", "opencv-python", "onnxruntime-gpu"),
        ("darwin", "arm64", "opencv-python", "onnxruntime"),
        ("darwin", "x86_64", "opencv-python", "onnxruntime"),
        ("linux", "x86_64", "opencv-python-headless", "onnxruntime-gpu"),
        ("linux", "aarch64", "opencv-python-headless", "onnxruntime"),
    ],
)
def test_each_platform_gets_one_flavour_and_the_manual_lists_the_rest(system, machine, opencv, runtime):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = map(Requirement, project["dependencies"] + project["optional-dependencies"]["cuda"])
    there = {"sys_platform": system, "platform_machine": machine}
    names = {each.name for each in listed if not each.marker or each.marker.evaluate(there)}
    manual = (ROOT / "docs" / "install.md").read_text(encoding="utf-8")
    rest = re.search(r"pip install --no-deps \.\npython -m pip install (.*)", manual)[1]
    assert names == {opencv, runtime, *(Requirement(word.strip('"')).name for word in rest.split())}


def test_the_package_and_the_plug_in_have_the_projects_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert vs.core.faststab.Version()["version"] == version
    assert "{}.{}".format(*vs.core.faststab.version) == version.rpartition(".")[0]


@pytest.mark.slow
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
    assert loaded["kernels"] == best_level()
    assert not {"torch", "onnx_export", "vsfaststab_onnx"} & set(loaded["modules"])
    steady = np.load(tmp_path / "steady.npy")
    assert steady.shape == shaky.shape
    assert steadiness(steady).shake < 0.7 * steadiness(shaky).shake


@pytest.mark.slow
def test_the_installed_exporter_writes_beside_the_user_and_leaves_the_package_alone(wheel, tmp_path):
    site = tmp_path / "site"
    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", site, wheel)
    before = {path: path.stat().st_mtime_ns for path in site.rglob("*")}
    search_path = os.pathsep.join([str(site), str(distribution("torch").locate_file(""))])
    python("-S", "-B", "-m", "vsfaststab_onnx", cwd=tmp_path, env=os.environ | {"PYTHONPATH": search_path})
    assert {path.stem for path in (tmp_path / "models").iterdir()} == {"flow", "pose", "smooth", "outpaint"}
    assert {path: path.stat().st_mtime_ns for path in site.rglob("*")} == before


@pytest.mark.slow
def test_the_plug_in_is_loaded_where_vapoursynth_lies_in_another_site(wheel, tmp_path):
    own, other, vapoursynth = tmp_path / "own", tmp_path / "other", distribution("vapoursynth")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", own, wheel)
    shutil.copytree(
        vapoursynth.locate_file("vapoursynth"), other / "vapoursynth", ignore=shutil.ignore_patterns("libfaststab*")
    )
    search_path = os.pathsep.join(map(str, (own, other, vapoursynth.locate_file(""))))
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": search_path}}
    plugins = own / "vapoursynth" / "plugins"

    twin = "import vapoursynth as vs, vsfaststab; assert not hasattr(vs.core, 'faststab'); "
    twin += "vsfaststab.stabilize(vs.core.std.BlankClip(length=1)).get_frame(0); print(vs.core.faststab.plugin_path)"
    assert Path(python("-S", "-c", twin, **there).strip()).parent == plugins
    python("-S", "-m", "vsfaststab.cli", "stabilize", make(tmp_path / "in.y4m"), "out.y4m", **there)
    assert len(gray(tmp_path / "out.y4m")) == 3

    report = python("-S", "-m", "vsfaststab.cli", "doctor", status=1, **there)
    assert f"set VAPOURSYNTH_EXTRA_PLUGIN_PATH to {plugins}\n" in report and re.search("ok +filter", report)
    there["env"]["VAPOURSYNTH_EXTRA_PLUGIN_PATH"] = str(plugins)
    python("-S", "-c", "import vapoursynth as vs; vs.core.faststab", **there)
