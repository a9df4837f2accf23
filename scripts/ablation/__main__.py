"""Print the ablation tables as Markdown: of your own clips, or else of synthetic validation clips."""

import argparse
from pathlib import Path

from onnx_export.synthetic.store import Corpus
from onnx_export.training.measured import measured_clips
from vsfaststab.inference import Networks

from ..arrays import picture_of
from .deblurring import deblur_table
from .footage import footage_table, grey_clip
from .margins import margin_table, synthetic_clips
from .stages import Table, flow_table, outpainting_table, pose_table, smoothing_table

STAGES = {"flow": flow_table, "pose": pose_table, "smooth": smoothing_table, "outpaint": outpainting_table}
TABLES = *STAGES, "margins", "deblur"


def show(title: str, table: Table) -> None:
    columns = list(next(iter(table.values()), {}))
    print(f"| {title} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for row, values in table.items():
        print(f"| {row} | {' | '.join(f'{value:#.3g}' for value in values.values())} |")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.ablation", description=__doc__)
    parser.add_argument("footage", nargs="*", type=Path, help="videos on which to score the whole method")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--photos", type=Path, help="folder of pictures; without it textures are procedural")
    parser.add_argument("--run", type=Path, default=Path("runs"), help="folder in which rendered clips are kept")
    parser.add_argument("--clips", type=int, default=48, help="for the stages; the others take an eighth as many")
    args = parser.parse_args()
    if args.footage:
        if args.only != ["margins"]:
            show("footage", footage_table(args.footage))
        if "margins" in args.only:
            show("margins", margin_table([*map(picture_of, grey_clip(path).frames())] for path in args.footage))
        return
    if stages := [name for name in args.only if name in STAGES]:
        clips = list(measured_clips(Corpus(args.run, "validation", args.clips, args.photos)))
        for name in stages:
            show(name, STAGES[name](clips, Networks()))
    if "margins" in args.only:
        show("margins", margin_table(synthetic_clips(args.photos, max(1, args.clips // 8))))
    if "deblur" in args.only:
        show("deblur", deblur_table(args.photos, max(1, args.clips // 8)))


if __name__ == "__main__":
    main()
