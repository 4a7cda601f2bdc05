"""Telling data that is unlike every example, by its distance to some that a network keeps."""

import torch
from torch import Tensor, nn

_NEIGHBOURS = 5
_FALSE_ALARMS = 0.01


class Memory(nn.Module):
    """Held-out examples, as rows of standardised features.

    Attributes:
        references, spacings: The rows, and how far each is from its neighbours.
        novelty_limit: The novelty above which data is flagged.
    """

    references: Tensor
    spacings: Tensor
    novelty_limit: Tensor

    def __init__(self, references: int, features: int) -> None:
        super().__init__()
        self.register_buffer("references", torch.zeros(references, features))
        self.register_buffer("spacings", torch.ones(references))
        self.register_buffer("novelty_limit", torch.ones(1))

    def remember(self, references: Tensor, others: Tensor) -> None:
        """Keep the references, and set the limit so that few of the other familiar rows pass it."""
        self.references.copy_(references)
        nearest = torch.cdist(references, references).topk(_NEIGHBOURS + 1, largest=False)
        self.spacings.copy_(nearest.values[:, 1:].mean(1))
        self.novelty_limit.copy_(self._novelty(others).quantile(1 - _FALSE_ALARMS))

    def _novelty(self, rows: Tensor) -> Tensor:
        """The distance to the nearest references, over the distance that is usual among those."""
        parts = []
        for block in rows.split(512):
            distances, nearest = torch.cdist(block, self.references).topk(_NEIGHBOURS, largest=False)
            parts.append(distances.mean(1) / (self.spacings[nearest].mean(1) + 0.1))
        return torch.cat(parts)

    def is_unfamiliar(self, rows: Tensor) -> Tensor:
        return self._novelty(rows) > self.novelty_limit
