"""A script for Blender, which adds a scene with the video as a strip, and keyframes of that strip's transform."""

import math
from collections.abc import Iterator

from .track import Track, Video, number

_SCRIPT = """
scene = bpy.data.scenes.new("Stabilized")
render = scene.render
render.resolution_x, render.resolution_y, render.resolution_percentage = *SIZE, 100
render.fps, render.fps_base = FPS
scene.view_settings.view_transform = "Standard"
scene.frame_start, scene.frame_end = 1, len(KEYS)

editor = scene.sequence_editor_create()
strips = editor.strips if hasattr(editor, "strips") else editor.sequences
if IS_SEQUENCE:
    strip = strips.new_image("Video", FILES[0], 2, 1)
    for file in FILES[1:]:
        strip.elements.append(os.path.basename(file))
else:
    strip = strips.new_movie("Video", FILES[0], 2, 1)
    strip.stream_index = VIDEO_TRACK
if HAS_AUDIO:
    strips.new_sound("Audio", FILES[0], 1, 1)

# Blender follows a video's rotation tag only from version 4.4 on.
turn, strip.use_flip_y = (ROTATION, IS_FLIPPED) if bpy.app.version < (4, 4) else (0, False)
across, down = (1, PIXEL_ASPECT) if turn % 180 == 90 else (PIXEL_ASPECT, 1)
for frame, (x, y, angle, scale) in enumerate(KEYS, 1):
    values = {
        "offset_x": x * PIXEL_ASPECT,
        "offset_y": -y,
        "rotation": -math.radians(angle + turn),
        "scale_x": scale * across,
        "scale_y": scale * down,
    }
    for name, value in values.items():
        setattr(strip.transform, name, value)
        strip.transform.keyframe_insert(name, frame=frame)

for window in bpy.context.window_manager.windows:
    window.scene = scene
"""


def check(video: Video) -> list[str]:
    if not video.files:
        raise ValueError("a script for Blender opens the video, so the input must be a file and not a pipe")
    return []


def lines(track: Track) -> Iterator[str]:
    video, fps = track.video, math.ceil(track.video.rate)
    settings = {
        "FILES": [str(path) for path in video.files],
        "IS_SEQUENCE": video.is_sequence,
        "VIDEO_TRACK": video.video_track,
        "HAS_AUDIO": video.has_audio,
        "SIZE": (video.shown_width, video.height),
        "PIXEL_ASPECT": float(video.pixel_aspect),
        "FPS": (fps, float(fps / video.rate)),
        "ROTATION": video.rotation,
        "IS_FLIPPED": video.is_flipped,
    }
    yield from ('"""Written by faststab export. Run it in Blender to add the scene Stabilized."""', "")
    yield from ("import math", "import os", "", "import bpy", "")
    yield from (f"{name} = {value!a}" for name, value in settings.items())  # a literal, whatever a file is called
    yield "KEYS = [  # pixels to the right and down, degrees clockwise, and scale"
    for key in track.at_constant_rate():
        yield f"    ({', '.join(map(number, (key.x, key.y, key.angle, key.scale)))}),"
    yield "]"
    yield _SCRIPT.rstrip()
