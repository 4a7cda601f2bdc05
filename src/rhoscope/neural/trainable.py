"""The torch side of the networks that `library` describes."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from rhoscope.neural.library import LayerSizes, Library

_TORCH = Library(
    torch,
    functional.linear,
    functional.silu,
    functional.softplus,
    lambda rows: rows.softmax(-1),
    Tensor.double,
)


class Trainable(nn.Module):
    """Holds dense layers as torch's parameters. Those whose names end in `head` start at zero.

    Args:
        build: Makes the network from its weights by name and an array library.
    """

    def __init__(self, sizes: LayerSizes, build: Callable[[dict[str, Any], Library], Any]) -> None:
        super().__init__()
        self._build = build
        for name, size in sizes.items():
            *folders, last = name.split(".")
            parent: nn.Module = self
            for folder in folders:
                if not hasattr(parent, folder):
                    parent.add_module(folder, nn.Module())
                parent = parent.get_submodule(folder)
            parent.add_module(last, layer := nn.Linear(*size))
            if name.endswith("head"):
                nn.init.zeros_(layer.weight)
                nn.init.zeros_(layer.bias)

    def forward(self, *features: Tensor) -> Any:
        return self._build(dict(self.named_parameters()), _TORCH)(*features)

    def optimisers(self, rate: float) -> list[torch.optim.Optimizer]:
        """Muon for the hidden matrices, and Adam for the heads and the biases."""
        hidden: list[nn.Parameter] = []
        others: list[nn.Parameter] = []
        for name, tensor in self.named_parameters():
            (hidden if tensor.ndim == 2 and not name.endswith("head.weight") else others).append(tensor)
        return [_Muon(hidden, rate), torch.optim.AdamW(others, rate / 2, weight_decay=0, fused=True)]


class _Muon(torch.optim.Optimizer):
    """Muon (Jordan et al., 2024) in single precision. That of torch needs bfloat16 hardware to be quick."""

    def __init__(self, matrices: list[nn.Parameter], rate: float) -> None:
        super().__init__(matrices, {"lr": rate})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 0.05)
            matrix *= 1 - 0.02 * group["lr"]
            # This factor gives the step the size of Adam's.
            size = 0.2 * max(matrix.shape) ** 0.5 * group["lr"]
            matrix.sub_(_orthogonalised(matrix.grad.lerp(momentum, 0.95)), alpha=size)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Newton–Schulz steps, which bring every singular value near 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), matrix, beta=3.4445)
    return matrix
