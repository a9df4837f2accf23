import re

import pytest

from tests.cli.media import ROOT
from vsfaststab.cli import main
from vsfaststab.options import RULES


def test_every_option_has_a_flag_and_every_other_flag_is_documented(capsys):
    with pytest.raises(SystemExit):
        main(["stabilize", "--help"])
    flags = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))
    from_options = {"--" + name.replace("_", "-") for name in RULES}
    assert from_options <= flags
    manual = (ROOT / "docs" / "command.md").read_text()
    assert flags - from_options == set(re.findall(r"^\| `(--[a-z-]+)", manual, re.MULTILINE))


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
