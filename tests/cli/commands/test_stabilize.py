"""What goes in comes out: frames, times, formats, tags and tracks."""

import re
import shutil

import numpy as np
import pytest

import vsfaststab
from tests.cli.media import HEIGHT, LOSSLESS, WIDTH, ffmpeg, first_quick, gray, listing, make, packets, posix, stabilize
from vsfaststab.media.read.opening import open_video
from vsfaststab.media.write.containers import CONTAINERS


def temporal_variation(frames):
    return np.abs(np.diff(frames.astype(float), axis=0)).mean()


@pytest.mark.parametrize(
    ("frames", "each_ffmpeg"),
    first_quick((10, "bundled"), (1, "bundled"), (1, "system"), (2, "system"), (2, "bundled"), (100, "bundled")),
    indirect=["each_ffmpeg"],
)
def test_every_frame_and_all_audio_come_out(tmp_path, each_ffmpeg, frames, capfd):
    source, output = make(tmp_path / "in.mp4", frames=frames, audio="aac"), tmp_path / "out.mp4"
    assert stabilize(source, output) == 0
    assert packets(output, "v")[0] == pytest.approx(np.arange(frames) / 25, abs=1e-6)
    (times, sums), (times_out, sums_out) = (packets(path, "a", "-c", "copy") for path in (source, output))
    assert sums_out == sums
    assert times_out == pytest.approx(times, abs=0.001)
    assert capfd.readouterr() == ("", "")
    assert sorted(tmp_path.iterdir()) == [source, output]


def test_default_encode_is_steady_and_close_to_lossless(tmp_path, each_ffmpeg):
    source = make(tmp_path / "in.mkv", "-c:v", "ffv1", frames=12)
    assert stabilize(source, tmp_path / "lossy.mp4") == stabilize(source, tmp_path / "exact.mkv", *LOSSLESS) == 0
    lossy, exact = gray(tmp_path / "lossy.mp4"), gray(tmp_path / "exact.mkv")
    assert temporal_variation(lossy) < 0.6 * temporal_variation(gray(source))
    assert 10 * np.log10(255**2 / np.mean((lossy - exact.astype(float)) ** 2)) > 38


def test_flags_reach_the_filter(tmp_path):
    source, output = make(tmp_path / "in.mkv", "-c:v", "ffv1", "-pix_fmt", "gray"), tmp_path / "out.mkv"
    assert stabilize(source, output, "--border", "black", "--max-shift=0.1", "--no-scene-detect", *LOSSLESS) == 0
    expected = vsfaststab.stabilize(open_video(source), border="black", max_shift=0.1, scene_detect=False)
    assert np.array_equal(gray(output), [np.array(frame[0]) for frame in expected.frames()])


def test_compare_puts_the_source_left_of_the_result(tmp_path):
    source = make(tmp_path / "in.mkv", "-c:v", "ffv1")
    assert stabilize(source, tmp_path / "both.mkv", "--compare", *LOSSLESS) == 0
    assert stabilize(source, tmp_path / "alone.mkv", *LOSSLESS) == 0
    assert np.array_equal(
        gray(tmp_path / "both.mkv", 2 * WIDTH), np.dstack([gray(source), gray(tmp_path / "alone.mkv")])
    )


@pytest.mark.slow
def test_rotation_tags_give_the_same_result_upright(tmp_path):
    plain = make(tmp_path / "plain.mp4", "-vf", "setsar=2", frames=2)
    assert stabilize(plain, tmp_path / "plain.mkv", *LOSSLESS) == 0
    expected = gray(tmp_path / "plain.mkv")
    for turns, mirrored in [(1, False), (2, False), (3, False), (1, True)]:
        source, output = tmp_path / "tagged.mp4", tmp_path / "out.mkv"
        ffmpeg("-display_rotation", 90 * turns, *["-display_hflip"] * mirrored, "-i", plain, "-c", "copy", source)
        assert stabilize(source, output, "--overwrite", *LOSSLESS) == 0
        shown = np.rot90(expected, turns, (1, 2))[:, :, :: -1 if mirrored else 1]
        assert np.array_equal(gray(output, *shown.shape[:0:-1]), shown)
        assert ("sar:1/2" if turns % 2 else "sar:2/1") in listing(output)
        assert "rotation" not in listing(output).partition("Stream mapping")[0].replace(str(tmp_path), "")
        assert open_video(source).width == shown.shape[2]


@pytest.mark.parametrize("suffix", first_quick(".mp4", ".mkv"))
def test_variable_frame_rate_and_a_late_start_are_kept(tmp_path, each_ffmpeg, suffix):
    uneven = "settb=1/90000,setpts=(0.1+N/25+0.013*mod(N\\,3)+0.2*gt(N\\,5))/TB"
    timing = ["-vf", uneven, "-fps_mode", "passthrough", "-enc_time_base:v", "1:90000"]
    source, output = make(tmp_path / f"in{suffix}", *timing, frames=7, audio="alac"), tmp_path / f"out{suffix}"
    assert stabilize(source, output) == 0
    times = packets(source, "v")[0]
    assert times[0] > 0.09 and np.ptp(np.diff(times)) > 0.1
    assert packets(output, "v")[0] == pytest.approx(times, abs=0.002)
    assert packets(output, "a")[0] == pytest.approx(packets(source, "a")[0], abs=0.002)


@pytest.mark.parametrize(("order", "shown", "suffix"), first_quick(("tff", "i:T", ".mts"), ("bff", "i:B", ".mp4")))
def test_field_order_and_pixel_aspect_are_kept(tmp_path, each_ffmpeg, order, shown, suffix):
    interlacing = ["-vf", f"setfield={order},setsar=40/33", "-flags", "+ildct"]
    source = make(tmp_path / "in.ts", *interlacing, "-c:v", "libx264", audio="ac3")
    output = tmp_path / f"out{suffix}"
    assert stabilize(source, output) == 0
    assert f"sar:40/33 s:{WIDTH}x{HEIGHT} {shown}" in listing(output)
    # A transport stream's clock starts anywhere, so only the distance to the audio counts.
    before, after = (packets(path, "v")[0] - packets(path, "a", "-c", "copy")[0][0] for path in (source, output))
    assert after == pytest.approx(before, abs=0.002)


def test_hdr10_is_kept(tmp_path, each_ffmpeg):
    tags = "setparams=range=tv:colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"
    hdr = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=900,300"
    encoding = ["-pix_fmt", "yuv420p10le", "-c:v", "libx265", "-chroma_sample_location", "topleft"]
    source, output = make(tmp_path / "in.mp4", "-vf", tags, *encoding, "-x265-params", hdr), tmp_path / "out.mp4"
    assert stabilize(source, output, "--", "-x265-params", "bframes=0") == 0
    shown = listing(output)
    assert "hevc (Main 10) (hvc1" in shown
    assert "yuv420p10le(tv, bt2020nc/bt2020/smpte2084" in shown
    assert "cl:topleft" in shown
    assert "r(0.6800,0.3200) g(0.2650,0.6900) b(0.1500 0.0600) wp(0.3127, 0.3290)" in shown
    assert "min_luminance=0.005000, max_luminance=1000.000000" in shown
    assert "MaxCLL=900, MaxFALL=300" in shown
    assert b"bframes=0" in output.read_bytes()


@pytest.mark.parametrize("suffix", first_quick(".avi", ".mkv"))
def test_full_range_422_is_kept(tmp_path, each_ffmpeg, suffix):
    source, output = make(tmp_path / "in.avi", "-c:v", "mjpeg", "-pix_fmt", "yuvj422p"), tmp_path / f"out{suffix}"
    assert stabilize(source, output, "--compare") == 0
    assert re.search(r"yuvj?422p\(pc, bt470bg", listing(output))
    assert np.abs(gray(output, 2 * WIDTH)[:, :, :WIDTH] - gray(source).astype(float)).mean() < 3


@pytest.mark.parametrize("name", first_quick("gray16le", "yuv411p", "yuv444p12le", "gbrp10le", "yuva420p", "gbrap16le"))
def test_pixels_cross_the_pipe_unchanged(tmp_path, each_ffmpeg, name):
    source, output = make(tmp_path / "in.mkv", "-c:v", "ffv1", "-pix_fmt", name, frames=2), tmp_path / "out.mkv"
    assert stabilize(source, output, "--compare", *LOSSLESS) == 0
    assert f"fmt:{name} " in listing(output)
    assert packets(output, "v", "-vf", "crop=iw/2:ih:0:0")[1] == packets(source, "v")[1]


def test_a_format_that_the_encoder_lacks_gets_a_warning(tmp_path, each_ffmpeg, capfd):
    source = make(tmp_path / "in.mkv", "-c:v", "ffv1", "-pix_fmt", "yuv411p", frames=2)
    assert stabilize(source, tmp_path / "out.mov", "--", "-c:v", "prores_ks") == 0
    assert "prores_ks cannot hold yuv411p" in capfd.readouterr().err
    assert stabilize(source, tmp_path / "out.mkv") == 0
    assert "fmt:yuv411p" in listing(tmp_path / "out.mkv")


@pytest.mark.parametrize(
    "suffix", first_quick(*sorted(CONTAINERS.keys() - {".mp4", ".m4v", ".mkv", ".mts", ".m2ts", ".dv"}))
)
def test_each_extension_has_a_default(tmp_path, each_ffmpeg, short_video, suffix):
    output = tmp_path / f"out{suffix.upper()}"
    assert stabilize(short_video, output) == 0
    assert np.diff(packets(output, "v")[0]) == pytest.approx([0.04, 0.04], abs=0.002)
    assert ("Audio:" in listing(output)) == (suffix != ".y4m")


def test_another_extension_needs_an_encoder(tmp_path, each_ffmpeg, short_video):
    assert stabilize(short_video, tmp_path / "out.nut", *LOSSLESS) == 0
    assert "Input #0, nut" in listing(tmp_path / "out.nut")


def test_tracks_chapters_and_tags_are_kept_or_named(tmp_path, each_ffmpeg, capfd):
    (tmp_path / "text.srt").write_text("1\n00:00:00,040 --> 00:00:00,120\nHello\n")
    chapter = "[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=150\ntitle=Opening\n"
    (tmp_path / "tags.txt").write_text(f";FFMETADATA1\ntitle=Holiday\n{chapter}")
    inputs = ["-i", tmp_path / "text.srt", "-i", tmp_path / "tags.txt"]
    maps = ["-map", 0, "-map", 1, "-map", 1, "-map", 2, "-map", 0, "-map_metadata", 3, "-map_chapters", 3]
    tracks = ["-c:s", "srt", "-c:a:1", "wavpack", "-metadata:s:a:1", "language=fra", "-metadata:s:v:0", "language=deu"]
    source = make(tmp_path / "in.mkv", *maps, *tracks, frames=4, audio="ac3", inputs=inputs)
    for suffix, codecs in [(".mkv", ("ac3", "wavpack", "subrip")), (".mp4", ("ac3", "aac", "mov_text"))]:
        output = tmp_path / f"out{suffix}"
        assert stabilize(source, output) == 0
        shown = listing(output).partition("Stream mapping")[0]
        assert tuple(re.findall(r"(?:Audio|Subtitle): (\w+)", shown)) == codecs
        assert all(word in shown for word in ("Holiday", "Opening", "(fra): Audio", "(deu): Video"))
        assert b"Hello" in ffmpeg("-i", output, "-f", "srt", "-").stdout
        warnings = capfd.readouterr().err.splitlines()
        assert warnings[-1] == "faststab: warning: video track 4 (h264) is not kept"
        assert len(warnings) == (1 if suffix == ".mkv" else 3)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param('-it\'s "a" [clip]; $(x) 100%d', marks=posix),
        pytest.param("pipe:0,\\ 動画 видео", marks=posix),
        "-it's [a] & ^b; %PATH% 100%d 動画 видео",  # as awkward as Windows allows
    ],
)
def test_awkward_names(tmp_path, short_video, each_ffmpeg, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(short_video, f"{name}.mp4")
    assert stabilize(f"{name}.mp4", f"{name}.mkv") == 0
    assert len(gray(tmp_path / f"{name}.mkv")) == 3
    assert len(list(tmp_path.iterdir())) == 2


def test_ffmpeg_arguments_may_filter_and_stop_early(tmp_path, each_ffmpeg):
    source, output = make(tmp_path / "in.mp4", frames=10, audio="aac"), tmp_path / "out.mkv"
    assert stabilize(source, output, *LOSSLESS, "-vf", "scale=80:48,fps=50", "-frames:v", 3, "-an") == 0
    assert len(gray(output, 80, 48)) == 3
    assert packets(output, "v")[0] == pytest.approx([0, 0.02, 0.04])
    assert "Audio:" not in listing(output)


def test_a_zone_beyond_the_last_frame_gets_a_warning(tmp_path, said, short_video):
    (line,) = said(short_video, tmp_path / "out.mp4", "--zone", "0:2:0.5", "--zone", "7:9:0")
    assert line.endswith("the zone from frame 7 had no effect, since the last frame is 2")


@pytest.mark.parametrize("turning", first_quick(["-display_rotation", 90], ["-display_rotation", 0, "-display_hflip"]))
def test_directions_are_those_of_the_upright_video(tmp_path, said, turning):
    plain = make(tmp_path / "plain.mkv", "-s", "96x96", "-c:v", "ffv1")
    ffmpeg(*turning, "-i", plain, "-c", "copy", source := tmp_path / "in.mkv")
    said(
        source,
        tmp_path / "out.mkv",
        "--smoothing",
        0,
        "--offset",
        "-0.125,0",
        "--border",
        "black",
        "--edges",
        "0,0,0,0",
        *LOSSLESS,
    )
    given, shown = (gray(path, 96, 96).astype(int) for path in (source, tmp_path / "out.mkv"))
    assert np.abs(shown[..., :80] - given[..., 12:92]).max() <= 2 and not shown[..., 86:].any()
