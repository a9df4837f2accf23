"""Choosing a device. Where there is no GPU, stand-ins play its driver, its libraries and its sessions."""

import ctypes
import mmap
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
import onnxruntime
import pytest
import vapoursynth as vs

from tests.footage import core, film, psnr, stabilized, tremor
from vsfaststab.inference import Networks, gpu, networks, providers
from vsfaststab.inference.signatures import SIGNATURES

HAS_GPU, REAL_SESSION = Networks().provider == providers.CUDA, onnxruntime.InferenceSession


@pytest.fixture
def driver(monkeypatch):
    gpu._obstacle.cache_clear()
    monkeypatch.setattr(gpu, "_has_driver", lambda: True)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [providers.TENSORRT, providers.CUDA])
    yield
    gpu._obstacle.cache_clear()


@pytest.fixture
def sessions(driver, monkeypatch, tmp_path):
    """The class of a session that reports the provider it was asked for, and runs on the CPU."""

    class Session(REAL_SESSION):
        opened, failure = [], None

        def __init__(self, model, options, providers, **more):
            super().__init__(model, options, providers=["CPUExecutionProvider"], **more)
            self.asked, self.fed = providers[0], []
            self.opened.append(self)

        def get_providers(self):
            return [self.asked.name]

        def run(self, outputs, feed):
            if self.failure and self.asked.name != providers.CPU:
                raise RuntimeError(self.failure)
            self.fed.append({name: each.shape for name, each in feed.items()})
            return super().run(outputs, feed)

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(gpu, "_load_libraries", lambda device: None)
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    return Session


def test_auto_takes_a_gpu_that_runs(sessions):
    assert Networks().provider == providers.CUDA


def test_a_gpu_that_opens_but_cannot_run_is_not_taken(sessions):
    sessions.failure = "no kernel image is available"
    assert Networks().provider == providers.CPU
    with pytest.raises(vs.Error, match="does not start on GPU 0: no kernel image is available; use"):
        core.faststab.Stabilize(core.std.BlankClip(), device="cuda")


def test_a_driver_whose_provider_fails_is_not_trusted_and_nothing_is_printed(driver, capfd):
    assert Networks("auto", 201).provider == providers.CPU
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("device", "library"), [("cuda", "cudnn"), ("tensorrt", "nvinfer")])
def test_a_missing_library_is_named(driver, monkeypatch, device, library):
    def load(name, winmode=None):
        if library in name:
            raise OSError(f"{name}: cannot open")

    monkeypatch.setattr(ctypes, "CDLL", load)
    with pytest.raises(vs.Error, match=f"GPU 0: .*{library}.*cannot open.*pip install"):
        core.faststab.Stabilize(core.std.BlankClip(), device=device)


def test_libraries_on_the_path_of_windows_are_found(driver, monkeypatch):
    modes = []
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: None)
    monkeypatch.setattr(ctypes, "CDLL", lambda name, winmode=None: modes.append(winmode))
    gpu._load_libraries("tensorrt")
    assert modes == [0] * 5  # with any other mode, Windows does not search PATH


def install_card(monkeypatch, major, minor):
    def attribute(value, kind, card):
        value.contents.value = {75: major, 76: minor}[kind]

    calls = SimpleNamespace(cuDeviceGet=lambda card, number: 0, cuDeviceGetAttribute=attribute)
    monkeypatch.setattr(gpu, "_driver", lambda: calls)


@pytest.mark.parametrize(
    ("cuda", "card", "advice"),
    [
        ("13", (6, 1), "too old, with compute capability 6.1; .* needs 7.5$"),
        ("12", (3, 5), "no kernel image .* the card is too old for this onnxruntime$"),
        ("12", (12, 0), "no kernel image .* new card: pip install --upgrade onnxruntime-gpu$"),
    ],
)
def test_a_card_without_kernels_is_not_sent_for_a_driver(sessions, monkeypatch, cuda, card, advice):
    install_card(monkeypatch, *card)
    monkeypatch.setattr(gpu, "_CUDA", cuda)
    sessions.failure = "no kernel image is available"
    with pytest.raises(vs.Error, match=advice):
        core.faststab.Stabilize(core.std.BlankClip(), device="cuda")


@pytest.mark.parametrize(("card", "choice"), [((7, 0), "too old.*running on the CPU"), ((7, 5), "running on CUDA")])
def test_auto_says_why_it_leaves_an_old_card_unused(sessions, monkeypatch, card, choice):
    install_card(monkeypatch, *card)
    monkeypatch.setattr(gpu, "_CUDA", "13")
    assert re.search(choice, Networks().choice)


def test_a_cuda_session_keeps_to_one_batch_size(sessions):
    pictures = film(tremor(23))
    # The stand-in runs on the CPU, where the last bit of a result depends on the size of its batch.
    assert psnr(stabilized(pictures, device="cuda"), stabilized(pictures, device="cpu")) > 80
    on_gpu = [each for each in sessions.opened if each.asked.name == providers.CUDA]
    assert sum(len(each.fed) > 2 for each in on_gpu) == len(SIGNATURES)
    assert all(len({shape[0] for feed in each.fed for shape in feed.values()}) == 1 for each in on_gpu)


def test_tensorrts_cache_follows_the_weights_and_not_the_name(sessions, tmp_path):
    def cache_folder(model):
        (tmp_path / "pose.onnx").write_bytes(model.SerializeToString())
        inputs = {each.name: np.ones(each.shape(1, 8, 8)) for each in SIGNATURES["pose"].inputs}
        Networks("tensorrt", model_dir=tmp_path).pose(inputs)
        return sessions.opened[-1].asked.options["trt_engine_cache_path"]

    shipped, retrained = (onnx.load(networks.SHIPPED / "pose.onnx") for _ in range(2))
    weights = max(retrained.graph.initializer, key=lambda each: len(each.raw_data))
    weights.raw_data = bytes(len(weights.raw_data))
    assert cache_folder(shipped) == cache_folder(shipped) != cache_folder(retrained)


def test_tensorrt_gets_one_engine_for_each_model_with_a_profile_that_holds_all_its_inputs(sessions):
    pictures = film(tremor(24))
    assert np.array_equal(stabilized(pictures, device="tensorrt"), stabilized(pictures, device="cpu"))
    engines = [each for each in sessions.opened if "trt_profile_min_shapes" in each.asked.options]
    assert len(engines) == len({each.asked.options["trt_engine_cache_path"] for each in engines}) == len(SIGNATURES)
    for engine in engines:
        low, high = (
            dict(re.findall(r"(\w+):(\w+)", engine.asked.options[f"trt_profile_{end}_shapes"]))
            for end in ("min", "max")
        )
        for feed in engine.fed:
            assert feed.keys() == low.keys() == high.keys()
            for name, shape in feed.items():
                assert (np.clip(shape, np.int64(low[name].split("x")), np.int64(high[name].split("x"))) == shape).all()


@pytest.mark.parametrize("device", ["cuda", "tensorrt"])
def test_a_gpu_that_does_not_start_is_an_error_that_names_the_fix(device, capfd):
    with pytest.raises(vs.Error, match=f'device "{device}" does not start on GPU 200.*pip install'):
        core.faststab.Stabilize(core.std.BlankClip(), device=device, device_id=200)
    assert capfd.readouterr().out == ""


def test_auto_logs_one_line():
    lines = []
    handle = core.add_log_handler(lambda level, text: lines.append((level, text)))
    core.faststab.Stabilize(core.std.BlankClip())
    core.remove_log_handler(handle)
    assert [level for level, text in lines if text.startswith("Stabilize: ")] == [vs.MESSAGE_TYPE_INFORMATION]


CUDA_LIBRARY = Path(onnxruntime.__file__).parent / "capi" / "libonnxruntime_providers_cuda.so"


@pytest.mark.skipif(not CUDA_LIBRARY.exists(), reason="onnxruntime-gpu has no wheel for this platform")
def test_shipped_graphs_use_only_operators_with_cuda_kernels():
    """The CUDA provider cannot be loaded without a driver, but its library holds the name of each kernel's class."""
    with CUDA_LIBRARY.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as library:
        found = re.findall(rb"N11onnxruntime4cuda(\d+)(\w+)", library)
    classes = {name[: int(length)].decode() for length, name in found}
    assert "Det" not in classes
    models = [onnx.load(networks.SHIPPED / f"{name}.onnx") for name in SIGNATURES]
    assert {each.version for model in models for each in model.opset_import} == {17}
    used = {node.op_type for model in models for node in model.graph.node} - {"Constant", "Shape"}  # touch no data
    class_of = {"AveragePool": "Pool", "MaxPool": "Pool", "Split": "SplitKernel"}
    class_of |= dict.fromkeys(("Min", "Max"), "VariadicElementwiseOp")
    assert {class_of.get(operator, operator) for operator in used} <= classes


@pytest.mark.gpu
@pytest.mark.skipif(not HAS_GPU, reason="no working CUDA device")
def test_the_gpu_gives_the_picture_that_the_cpu_does():
    pictures = film(tremor(20))
    assert np.abs(np.subtract(stabilized(pictures, device="cuda"), stabilized(pictures, device="cpu"))).mean() < 1e-3
