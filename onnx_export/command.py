"""The `faststab-onnx` command. It imports torch only once its arguments are known to be sound."""

import argparse
import math
import signal
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

from vsfaststab.cli.console import prepare_streams
from vsfaststab.inference import InferenceError
from vsfaststab.inference.networks import SHIPPED
from vsfaststab.inference.signatures import SIGNATURES

from .files import COMMITTED

PROGRAM = "faststab-onnx"
NEEDED = "torch", "onnx"  # what the `train` extra installs
IS_CHECKOUT = __package__ == "onnx_export"  # `python -m onnx_export`, which maintains the package's own models


def _number[T: (int, float)](kind: Callable[[str], T], least: T) -> Callable[[str], T]:
    def number(text: str) -> T:
        if not least <= (value := kind(text)) < math.inf:
            raise argparse.ArgumentTypeError(f"must be {least} or more; got {text}")
        return value

    return number


def _add_shared(parser: argparse.ArgumentParser, default: object) -> None:
    """These flags may stand before or after `train`."""
    default_folder = "the package's own, in this checkout" if IS_CHECKOUT else "models"
    for flag, kind, name, text in (
        ("--models", Path, "FOLDER", f"where to write the ONNX files (when exporting, default: {default_folder})"),
        ("--checkpoints", Path, "PATH", "a checkpoint, or a folder with flow.pt, pose.pt and so on"),
        ("--licence", str, "NAME", "the licence to state in the metadata of your models, such as MIT"),
    ):
        parser.add_argument(flag, type=kind, metavar=name, default=default, help=text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m onnx_export" if IS_CHECKOUT else PROGRAM,
        description="Export the networks of vsfaststab to ONNX, from the shipped checkpoints or from your own.",
    )
    _add_shared(parser, None)
    text = "train or fine-tune one network, score it and export it"
    trainer = parser.add_subparsers(dest="command").add_parser("train", help=text, description=text)
    add, count = trainer.add_argument, _number(int, 1)
    add("network", choices=SIGNATURES)
    add("--from", dest="start", metavar="CHECKPOINT", help='fine-tune these weights, or those called "shipped"')
    add("--run", type=Path, default=Path("runs"), help="folder for clips, checkpoints and models (default: runs)")
    add("--photos", type=Path, help="folder of pictures; without it, textures are procedural")
    add("--clips", type=count, help="how many synthetic clips to train on")
    add("--steps", type=count, help="how many batches to train on")
    add("--rate", type=_number(float, 0), help="the greatest learning rate")
    add("--seed", type=_number(int, 0), default=0, help="of the clips, the batches and any new weights (default: 0)")
    add("--device", default="cpu", help="a torch device, such as cuda (default: cpu)")
    add("--threads", type=count, default=1, help="of the CPU (default: 1)")
    _add_shared(trainer, argparse.SUPPRESS)
    return parser


def _check_output(folder: Path) -> None:
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not existing.is_dir():
        raise ValueError(f"cannot write into {folder}, since {existing} is not a folder")
    packages = (SHIPPED.parents[1], COMMITTED.parent)
    if not IS_CHECKOUT and any(folder.resolve().is_relative_to(each.resolve()) for each in packages):
        raise ValueError(f"{folder} is part of the installed package; choose another folder, and pass it as model_dir")


def _start_of(args: argparse.Namespace) -> Path | None:
    """The checkpoint to fine-tune."""
    if args.start is not None and args.checkpoints:
        raise ValueError("--from and --checkpoints both say which weights to start from; give one of them")
    start: Path | None = args.checkpoints if args.start is None else Path(args.start)
    start = COMMITTED if args.start == "shipped" else start
    return start / f"{args.network}.pt" if start and start.is_dir() else start


def _run(args: argparse.Namespace) -> None:
    if missing := [name for name in NEEDED if not find_spec(name)]:
        raise ValueError(f'this needs {" and ".join(missing)}, from the [train] extra: pip install "vsfaststab[train]"')
    if args.command:
        for folder in filter(None, (args.run, args.models)):
            _check_output(folder)
        from .training.run import Run

        settings = args.photos, args.clips, args.steps, args.rate, args.seed, args.device, args.threads
        Run(args.network, args.run, _start_of(args), *settings).complete(args.models, args.licence)
    else:
        _check_output(folder := args.models or (SHIPPED if IS_CHECKOUT else Path("models")))
        from .export import export_checkpoints

        export_checkpoints(args.checkpoints or COMMITTED, folder, args.licence)


def main(argv: Sequence[str] | None = None) -> int:
    prepare_streams()
    args = _parser().parse_args(argv)
    try:
        _run(args)
    except (OSError, ValueError, ImportError, InferenceError) as error:
        print(f"{PROGRAM}: error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{PROGRAM}: stopped{'; the same command resumes the run' if args.command else ''}", file=sys.stderr)
        return 128 + signal.SIGINT
    return 0
