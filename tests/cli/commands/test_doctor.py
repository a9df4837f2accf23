"""`doctor` with a sound installation, with conflicting OpenCV or onnxruntime packages, and with broken ones."""

import re
import shutil
import subprocess
from importlib import metadata

import pytest

from tests.cli.media import COMMAND, ROOT
from vsfaststab.cli import installation, main
from vsfaststab.inference.networks import SHIPPED


def test_doctor_reports_a_sound_installation(capfd):
    assert main(["doctor", "--device", "cpu"]) == 0
    report = capfd.readouterr().out
    assert all(line.startswith("ok ") for line in report.splitlines())
    assert re.search("provider +cpu", report, re.IGNORECASE)
    assert "onnxruntime" in report and "libx264" in report


def test_doctor_names_a_damaged_model_and_goes_on(tmp_path, capfd):
    (tmp_path / "flow.onnx").write_text("not a model")
    assert main(["doctor", "--model-dir", str(tmp_path)]) == 1
    report = capfd.readouterr().out
    assert re.search(r"FAIL +provider .*flow\.onnx", report)
    assert re.search("ok +ffmpeg", report)
    assert "Traceback" not in report


def test_doctor_lists_each_model_and_warns_of_a_misnamed_one(tmp_path):
    shutil.copy(ROOT / "tests" / "onnx_export" / "format1" / "pose.onnx", tmp_path)
    shutil.copy(SHIPPED / "flow.onnx", tmp_path / "flow_v2.onnx")
    done = subprocess.run([*COMMAND, "doctor", "--model-dir", tmp_path], capture_output=True, text=True)
    assert done.returncode == 0
    assert re.findall("ok +models +(.*)", done.stdout) == [
        f"{SHIPPED / 'flow.onnx'}, format 2 (shipped)",
        f"{tmp_path / 'pose.onnx'}, format 1",
        *(f"{SHIPPED / name}, format 2 (shipped)" for name in ("smooth.onnx", "outpaint.onnx")),
    ]
    assert len(re.findall(r"warn.*flow_v2\.onnx is ignored", done.stdout + done.stderr)) == 1


def pretend_installed(site, name, record=""):
    folder = site / f"{name.replace('-', '_')}-1.0.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (folder / "RECORD").write_text(record)


@pytest.mark.parametrize(
    ("family", "name", "record"),
    [
        (installation.ONNXRUNTIME, "onnxruntime-directml", ""),
        (installation.ONNXRUNTIME, "onnxruntime_openvino", ""),
        (installation.ONNXRUNTIME, "ort-nightly", "onnxruntime/__init__.py,,\n"),
        (installation.OPENCV, "opencv-contrib-python", ""),
        (installation.OPENCV, "opencv-cuda-build", "LICENSE,,\ncv2/__init__.py,,\n"),
    ],
)
def test_the_repair_keeps_the_users_package(tmp_path, monkeypatch, family, name, record):
    ours = installation.check_package(family).split()[0]
    pretend_installed(tmp_path, name, record)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(installation.InstallationError, match="overwrite each other") as raised:
        installation.check_package(family)
    theirs = name.replace("_", "-")
    assert re.findall("`(.*?)`", str(raised.value)) == [
        f"python -m pip uninstall -y {' '.join(sorted([ours, theirs]))}",
        f"python -m pip install {theirs}",
    ]


def test_an_add_on_is_no_conflict(tmp_path, monkeypatch):
    pretend_installed(tmp_path, "onnxruntime-extensions", "onnxruntime_extensions/__init__.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    name, version = installation.check_package(installation.ONNXRUNTIME).split()
    assert version == metadata.version(name) and name != "onnxruntime-extensions"


def test_doctor_runs_where_opencv_and_onnxruntime_do_not(tmp_path, short_video):
    for module in ("cv2", "onnxruntime"):
        (tmp_path / f"{module}.py").write_text("raise ImportError('a library is gone')")

    def run(*words):
        return subprocess.run([*COMMAND, *words], cwd=tmp_path, capture_output=True, text=True)

    done = run("doctor")
    assert (done.returncode, "Traceback" in done.stdout + done.stderr) == (1, False)
    for module, package in (("cv2", "opencv-python"), ("onnxruntime", "onnxruntime")):
        assert re.search(rf"FAIL +packages +{module} does not load .*gone.*pip install {package}", done.stdout)
    assert re.search("ok +ffmpeg", done.stdout)
    assert (
        run("stabilize", short_video, "out.mp4").stderr == "faststab: error: a library is gone; run: faststab doctor\n"
    )
