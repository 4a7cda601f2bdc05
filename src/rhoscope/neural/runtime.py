"""Running torch without leaving a trace in its global state, and loading trained networks."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.neural.store import ModelCard, file_stamp, read_model
from rhoscope.neural.task import Task


@cache
def checked_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        message = f"the device {name!r} is not available: {str(error).splitlines()[0]:.120}"
        raise OptionError(message, option="--device") from None
    return device


def require_double_precision(device: torch.device, purpose: str) -> None:
    """Apple's GPUs, and some others, have single precision only."""
    try:
        torch.ones(1, dtype=torch.float64, device=device).exp().cpu()
    except (RuntimeError, TypeError):
        message = f"{purpose} needs double precision, which the device '{device}' lacks; use the device cpu"
        raise OptionError(message, code="no-double-precision", option="--device") from None


def device_of(network: torch.nn.Module) -> torch.device:
    return next(network.parameters()).device


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Seed torch's generators, and put the caller's back afterwards."""
    with torch.random.fork_rng([] if device.type == "cpu" else [device], device_type=device.type):
        # `torch.manual_seed` would also seed every GPU, whose generators are not put back.
        torch.default_generator.manual_seed(seed)
        if device.type != "cpu":
            state = torch.Generator(device).manual_seed(seed).get_state()
            torch.get_device_module(device.type).set_rng_state(state, device)
        yield


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks run fastest on one thread, and far faster when the other cores are busy."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@cache
def _has_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported()
    probe = getattr(torch.cpu, "_is_avx512_bf16_supported", None)
    return device.type == "cpu" and probe is not None and bool(probe())


def fast_precision(network: torch.nn.Module) -> AbstractContextManager[Any]:
    """bfloat16 products while training, where the hardware has them. They are about twice as fast."""
    device = device_of(network)
    return torch.autocast(device.type, torch.bfloat16, enabled=network.training and _has_bfloat16(device))


def to_tensor(array: Array | torch.Tensor, device: torch.device) -> torch.Tensor:
    """An array on the device, with doubles narrowed to the networks' single precision."""
    if isinstance(array, torch.Tensor):
        return array.to(device)
    dtype = {"f": np.float32, "c": np.complex64}.get(array.dtype.kind, array.dtype)
    return torch.from_numpy(np.array(array, dtype=dtype, order="C")).to(device)


def predict(network: torch.nn.Module, *inputs: Array) -> Any:
    """The output of a trained network as an array, or a tuple of arrays, without gradients."""
    with one_thread(), torch.inference_mode():
        output = network(*(to_tensor(array, device_of(network)) for array in inputs))
    return tuple(part.cpu().numpy() for part in output) if isinstance(output, tuple) else output.cpu().numpy()


def weights_of(network: torch.nn.Module) -> dict[str, Array]:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in network.state_dict().items()}


def set_weights(network: torch.nn.Module, weights: Mapping[str, Array]) -> None:
    network.load_state_dict({name: torch.from_numpy(np.array(array)) for name, array in weights.items()})


@lru_cache(maxsize=16)
def _loaded(task: type[Task], path: Path, stamp: tuple[int, int], device: str) -> torch.nn.Module:
    card, weights = read_model(path)
    with seeded(0, torch.device("cpu")):
        network = task(task.recipe_type.from_card(card)).network()
    try:
        set_weights(network, weights)
    except RuntimeError:
        raise FileError(f"{path}: the weights do not match the network that the file describes") from None
    return network.to(checked_device(device)).eval().requires_grad_(False)


def load_network(task: type[Task], card: ModelCard, device: str = "cpu") -> Any:
    """A card's network, ready to predict. Repeated calls share one copy, so leave it unchanged."""
    return _loaded(task, card.path, file_stamp(card.path), device)
