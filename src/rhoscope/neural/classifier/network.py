"""The convolutional network, and Grad-CAM (Selvaraju et al., as Ahmed et al. use it in section V A 4)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from rhoscope.neural.classifier.classes import LABELS
from rhoscope.neural.classifier.pictures import SIDE
from rhoscope.neural.runtime import fast_precision


class _Block(nn.Module):
    """Convolution, normalisation and ReLU. The filters are kept as a matrix, which Muon needs."""

    def __init__(self, inputs: int, outputs: int, size: int = 3, stride: int = 1) -> None:
        super().__init__()
        self._shape, self._stride = (outputs, size, size, inputs), stride
        self.weight = nn.Linear(size * size * inputs, outputs, bias=False).weight
        self.norm = nn.BatchNorm2d(outputs)

    def forward(self, maps: Tensor) -> Tensor:
        filters = self.weight.view(self._shape).permute(0, 3, 1, 2)
        return self.norm(functional.conv2d(maps, filters, stride=self._stride, padding=1)).relu_()


class ClassifierNetwork(nn.Module):
    """Pictures (B, 32, 32) on any scale to logits (B, 8): the seven classes, then the outliers.

    Attributes:
        temperature: Divides the logits, so that the probabilities are calibrated.
        threshold: The strangeness above which a picture is unfamiliar.
    """

    temperature: Tensor
    threshold: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.early = nn.Sequential(
            _Block(2, width, 4, 2),
            _Block(width, 2 * width, 4, 2),
            _Block(2 * width, 2 * width),
        )
        self.late = nn.Sequential(_Block(2 * width, 3 * width, 4, 2), _Block(3 * width, 3 * width))
        self.head = nn.Sequential(
            nn.Linear(3 * width * (SIDE // 8) ** 2, 4 * width, bias=False),
            nn.LayerNorm(4 * width),
            nn.GELU(),
            nn.Linear(4 * width, len(LABELS) + 1),
        )
        self.register_buffer("temperature", torch.ones(()))
        self.register_buffer("threshold", torch.zeros(()))

    def _features(self, pictures: Tensor) -> Tensor:
        scaled = pictures / pictures.abs().amax((1, 2), keepdim=True).clamp_min(1e-30)
        # The second channel brings out the faint fringes that tell a small cat from a Fock state.
        channels = torch.stack([2 * scaled, torch.asinh(30 * scaled) / 2], dim=-1)
        return self.early(channels.permute(0, 3, 1, 2))

    def _logits(self, features: Tensor) -> Tensor:
        return self.head(self.late(features).permute(0, 2, 3, 1).flatten(1)).float()

    def forward(self, pictures: Tensor) -> Tensor:
        with fast_precision(self):
            return self._logits(self._features(pictures))

    def grad_cam(self, pictures: Tensor, label: int) -> Tensor:
        """Heat maps (B, 32, 32) of one class's lead over the others, from the layer of 8 × 8 cells."""
        with torch.inference_mode(False), torch.enable_grad():
            features = self._features(pictures).detach().requires_grad_()
            logits = self._logits(features)
            (gradient,) = torch.autograd.grad((logits[:, label] - logits.mean(1)).sum(), features)
        # The head is not translation invariant, so each cell keeps its own gradient instead of the mean.
        heat = (gradient * features.detach()).sum(1, keepdim=True).relu()
        return functional.interpolate(heat, size=SIDE, mode="bilinear")[:, 0]
