"""Layers that turn any output into a physical state, and a state into expected outcomes."""

from typing import Any

import numpy as np
import torch

from rhoscope.core.arrays import Array, dagger, unit_trace
from rhoscope.measurements import Measurement


def density_matrix(factor: torch.Tensor) -> torch.Tensor:
    """TT†/tr for complex T of shape (..., d, r): positive and of unit trace, whatever T is."""
    product = factor @ factor.mH
    return product / product.diagonal(0, -2, -1).real.sum(-1).clamp_min(1e-30)[..., None, None]


def state_from_factor(factor: Array) -> Array:
    """`density_matrix` in double precision, so that a result is physical to rounding."""
    factor = factor.astype(complex)
    return unit_trace(factor @ dagger(factor))


def traced_down(factor: Any, dim: int) -> Any:
    """Factors (B, d, r) of the last subsystem, of dimension `dim`: the others move from rows to columns."""
    return factor.reshape(len(factor), -1, dim, factor.shape[-1]).swapaxes(1, 2).reshape(len(factor), dim, -1)


class FullFactor(torch.nn.Module):
    """From 2d² reals to a complex d × d factor."""

    def __init__(self, dim: int) -> None:
        super().__init__()
        self.dim, self.inputs = dim, 2 * dim**2

    def forward(self, reals: torch.Tensor) -> torch.Tensor:
        return torch.view_as_complex(reals.float().reshape(*reals.shape[:-1], self.dim, self.dim, 2))


class CholeskyFactor(torch.nn.Module):
    """From d² reals to a lower-triangular factor with a real diagonal.

    Read as a square, the reals hold real parts on and below the diagonal and imaginary parts above it.
    """

    def __init__(self, dim: int) -> None:
        super().__init__()
        self.dim, self.inputs = dim, dim**2

    def forward(self, reals: torch.Tensor) -> torch.Tensor:
        square = reals.float().reshape(*reals.shape[:-1], self.dim, self.dim)
        return torch.complex(square.tril(), square.triu(1).mT)


class _LinearMap(torch.autograd.Function):
    """A measurement inside autograd. The gradient of a linear map is its adjoint, and the reverse."""

    @staticmethod
    def forward(context: Any, tensor: torch.Tensor, measurement: Measurement) -> torch.Tensor:
        context.measurement = measurement
        array = tensor.detach().cpu().resolve_conj().numpy()
        if tensor.is_complex():
            result = measurement.forward((array + dagger(array)).astype(complex) / 2)
            dtype = tensor.dtype.to_real()
        else:
            result, dtype = measurement.adjoint(array.astype(float)), tensor.dtype.to_complex()
        return torch.from_numpy(np.ascontiguousarray(result)).to(dtype).to(tensor.device)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _LinearMap.apply(gradient, context.measurement), None


class Expectation(torch.nn.Module):
    """tr Eⱼρ for any measurement, differentiable to any order and as fast as the measurement itself."""

    def __init__(self, measurement: Measurement) -> None:
        super().__init__()
        self.measurement = measurement

    def forward(self, rho: torch.Tensor) -> torch.Tensor:
        return _LinearMap.apply(rho.to(rho.dtype.to_complex()), self.measurement)


def fidelity(rho: torch.Tensor, factor: torch.Tensor, *, floor: float = 1e-14) -> torch.Tensor:
    """The squared fidelity between rho and AA†, for A = `factor`. `floor` keeps the gradient finite."""
    factor = factor.to(torch.complex128)
    values = torch.linalg.eigvalsh(factor.mH @ rho.to(torch.complex128) @ factor)
    return ((values.clamp_min(0) + floor).sqrt() - floor**0.5).sum(-1) ** 2
