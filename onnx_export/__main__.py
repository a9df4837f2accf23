"""Train a network, or write the ONNX files from checkpoints."""

import argparse
import importlib
import sys
from pathlib import Path

import cv2
import torch

from vsfaststab.inference import InferenceError
from vsfaststab.inference.networks import SHIPPED

from . import checkpoint
from .export import export
from .synthetic.store import Corpus
from .training.loop import Schedule, train

STEPS = {"flow": 26000, "pose": 9000, "smooth": 12000, "outpaint": 10000}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m onnx_export", description=__doc__)
    parser.add_argument("--checkpoints", type=Path, default=checkpoint.COMMITTED, help="folder of checkpoints")
    parser.add_argument("--models", type=Path, default=SHIPPED, help="folder to write ONNX files to")
    trainer = parser.add_subparsers(dest="command").add_parser("train", help="train one network, then export it")
    trainer.add_argument("network", choices=checkpoint.NETWORKS)
    trainer.add_argument("--run", type=Path, default=Path("runs"), help="folder for data, checkpoints and models")
    trainer.add_argument("--photos", type=Path, help="folder of pictures; without it textures are procedural")
    trainer.add_argument("--clips", type=int, default=400, help="how many synthetic clips to train on")
    trainer.add_argument("--steps", type=int)
    trainer.add_argument("--seed", type=int, default=0)
    trainer.add_argument("--device", default="cpu", help="a torch device, such as cuda")
    trainer.add_argument("--threads", type=int, default=1)
    return parser


def _train(args: argparse.Namespace) -> None:
    torch.set_num_threads(args.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(args.threads)
    name, corpus = args.network, Corpus(args.run, "training", args.clips, args.photos, args.seed)
    loss = importlib.import_module(f"{__package__}.training.{name}").prepare(corpus, args.device)
    progress = args.run / f"{name}.progress.pt"
    train(name, loss, Schedule(args.steps or STEPS[name], args.seed, args.device), progress)
    network, _ = checkpoint.load(progress, name)
    checkpoint.save(args.run / f"{name}.pt", name, network)
    export(name, network, args.run / f"{name}.onnx")


def _export(args: argparse.Namespace) -> None:
    names = [name for name in checkpoint.NETWORKS if (args.checkpoints / f"{name}.pt").exists()]
    if not names:
        raise ValueError(f"{args.checkpoints} holds no checkpoint")
    for name in names:
        export(name, checkpoint.load(args.checkpoints / f"{name}.pt", name)[0], args.models / f"{name}.onnx")
        print(f"wrote {args.models / name}.onnx")


def main() -> None:
    args = _parser().parse_args()
    try:
        (_train if args.command else _export)(args)
    except (OSError, ValueError, InferenceError) as error:
        sys.exit(f"onnx_export: {error}")


if __name__ == "__main__":
    main()
