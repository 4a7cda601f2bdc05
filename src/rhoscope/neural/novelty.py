"""Familiar examples that a network keeps with its weights."""

import torch
from torch import Tensor, nn

from rhoscope.neural.neighbours import Neighbours


class Memory(nn.Module):
    """Holds `Neighbours` in a model's file."""

    references: Tensor
    spacings: Tensor
    novelty_limit: Tensor

    def __init__(self, references: int, features: int) -> None:
        super().__init__()
        self.register_buffer("references", torch.zeros(references, features))
        self.register_buffer("spacings", torch.ones(references))
        self.register_buffer("novelty_limit", torch.ones(1))

    def remember(self, references: Tensor, others: Tensor) -> None:
        found = Neighbours.among(references.numpy(force=True), others.numpy(force=True))
        self.references.copy_(references)
        self.spacings.copy_(torch.from_numpy(found.spacings))
        self.novelty_limit.fill_(found.limit)

    def is_unfamiliar(self, rows: Tensor) -> Tensor:
        references, spacings = (each.numpy(force=True) for each in (self.references, self.spacings))
        kept = Neighbours(references, spacings, float(self.novelty_limit))
        return torch.from_numpy(kept.is_unfamiliar(rows.numpy(force=True)))
