import sys

import pytest

from scripts.benchmark.__main__ import main
from scripts.benchmark.process import measure
from scripts.sample import write_shaky_video


def rows(text):
    cells = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if line.startswith("|"))
    return {name: values for name, *values in cells}


@pytest.mark.slow
def test_every_stabilizer_is_timed_and_scored(tmp_path, capsys):
    write_shaky_video(tmp_path / "it's [a], 100%: clip.mp4", 256, 144, count=16, seed=0)
    assert main([str(tmp_path), "--repeats", "1"]) == 0
    table = rows(capsys.readouterr().out)
    assert {"deshake", "depan"} < table.keys()
    assert table["vidstab"][0] == table["indexing and decoding alone"][1] == "1.00x"
    assert {"faststab balanced, the command", "faststab balanced, stored motion", "vidstab, second pass"} < table.keys()
    ours = dict(zip(table["stabilizer"], table["faststab balanced"], strict=True))
    assert float(ours["shake"]) < 0.7
    assert float(ours["cropping"]) > 0.97
    assert any(name.startswith("FastStab") for name in table)


@pytest.mark.slow
def test_a_scaling_figure_on_a_synthetic_clip(capsys):
    assert main(["--size", "128x72", "--frames", "6", "--repeats", "1", "--keep-index", "--scaling", "seek"]) == 0
    assert "cold seek to frame 3 of 6" in rows(capsys.readouterr().out)


def test_peak_memory_is_the_commands_own(tmp_path):
    idle, busy = (measure([[sys.executable, "-c", f"b'x' * {size}"]], tmp_path) for size in (1, 200_000_000))
    assert busy.megabytes - idle.megabytes == pytest.approx(200, abs=20)


def test_a_folder_without_videos_is_refused(tmp_path, capsys):
    assert main([str(tmp_path)]) == 1
    assert capsys.readouterr().err == f"benchmark: {tmp_path} holds no video file\n"
