import re
from importlib.metadata import version

import pytest

from tests.cli.media import ROOT
from vsfaststab.cli import main
from vsfaststab.options import RULES

OPTION_FLAGS = ["zone" if name == "zones" else name.replace("_", "-") for name in RULES]


def test_every_option_has_a_flag_and_every_other_flag_is_documented(capsys):
    with pytest.raises(SystemExit):
        main(["stabilize", "--help"])
    flags = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))
    from_options = {"--" + name for name in OPTION_FLAGS}
    assert from_options <= flags
    manual = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    assert flags - from_options == set(re.findall(r"^\| `(--[a-z-]+)", manual, re.MULTILINE))


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"faststab {version('vsfaststab')}\n"


def test_the_help_gives_each_options_real_default(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    with pytest.raises(SystemExit):
        main(["stabilize", "--help"])
    defaults = dict(
        re.findall(
            r"^  --([a-z-]+).*?default: (.*?)\)$", capsys.readouterr().out.split("filter options")[1], re.M | re.S
        )
    )
    assert list(defaults) == OPTION_FLAGS and "None" not in defaults.values()
    assert defaults["iterations"] == "1 with fast, 2 with balanced, 3 with quality"
    assert defaults["max-scale"].startswith("0.05")


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (("-crf", 20), "-crf looks like one of ffmpeg's flags, which go last and after --"),
        (("-c:v", "ffv1", "--", "-an"), "-c:v looks like one of ffmpeg's"),
        (("-hwaccel", "cuda"), "-hwaccel looks like one of ffmpeg's"),
        (("-smoothing", 2), "with two dashes, as --smoothing"),
        (("--edges", "1,2"), "must be four whole numbers"),
        (("--zone", "1:2"), 'must be START:END:SMOOTHING, such as 100:250:0.3; got "1:2"'),
        (("--zone", "0:9:1", "--zone", "5:20:0"), "zones must not overlap; got frames 0 to 9 and frames 5 to 20"),
        (("--subject-box", "a,b,c,d"), "must be X,Y,WIDTH,HEIGHT"),
    ],
)
def test_a_misplaced_flag_gets_a_hint(tmp_path, refused, short_video, words, hint):
    refused(hint, short_video, tmp_path / "out.mp4", *words)
