"""`--max-memory` bounds the frames that the command holds, together with the filter's."""

import pytest

from tests.cli.media import HEIGHT, LOSSLESS, WIDTH, make, packets, stabilize
from vsfaststab.media.read.frame_buffer import FrameBuffer
from vsfaststab.plugin import budget


@pytest.fixture(autouse=True)
def in_frames(monkeypatch, threads):
    threads(2)
    monkeypatch.setattr(budget, "MEGABYTE", WIDTH * HEIGHT * 3 // 2)


def test_too_little_is_refused_at_the_start_and_leaves_nothing(tmp_path, refused):
    source = make(tmp_path / "in.mp4", frames=60)
    refused("raise max_memory, or lower fill_radius", source, tmp_path / "out.mkv", "--max-memory", 50)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.slow
@pytest.mark.parametrize(("frames", "most"), [(96, 12), (170, 160)], ids=["decoded twice", "decoded once"])
def test_the_buffer_keeps_to_its_part_and_the_pictures_stay_the_same(tmp_path, monkeypatch, frames, most):
    source, counts, hold = make(tmp_path / "in.mp4", "-g", 50, frames=220, rate=30), [], FrameBuffer._hold
    assert stabilize(source, tmp_path / "roomy.mkv", *LOSSLESS) == 0

    def counted(buffer, *arguments):
        hold(buffer, *arguments)
        counts.append(len(buffer._held))

    monkeypatch.setattr(FrameBuffer, "_hold", counted)
    assert stabilize(source, tmp_path / "tight.mkv", "--max-memory", frames, *LOSSLESS) == 0
    assert max(counts) <= most and len(counts) <= 2 * 220
    assert packets(tmp_path / "tight.mkv", "v")[1] == packets(tmp_path / "roomy.mkv", "v")[1]
