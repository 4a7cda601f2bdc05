"""Training models, and listing the ones at hand."""

import os
from pathlib import Path
from typing import Any

from rhoscope.core.errors import InputError, OptionError, OutputError, require_choice
from rhoscope.core.parallel import workers
from rhoscope.data import Data
from rhoscope.io import load
from rhoscope.neural.cgan import GeneratorRecipe
from rhoscope.neural.classifier import ClassifierRecipe
from rhoscope.neural.cnn import CNNRecipe
from rhoscope.neural.fidelity import FidelityRecipe
from rhoscope.neural.fidelity.any_target import AnyTargetRecipe
from rhoscope.neural.iccnet_fidnet import FidNetRecipe, ICCNetRecipe
from rhoscope.neural.neural import SpectrumRecipe
from rhoscope.neural.nne import NNERecipe
from rhoscope.neural.recipe import Recipe, require_torch
from rhoscope.neural.store import ModelCard, read_card

_RECIPES: list[type[Recipe]] = [
    SpectrumRecipe,
    ICCNetRecipe,
    FidNetRecipe,
    NNERecipe,
    CNNRecipe,
    GeneratorRecipe,
    ClassifierRecipe,
    FidelityRecipe,
    AnyTargetRecipe,
]
RECIPES = {recipe.kind: recipe for recipe in _RECIPES}


def _kind_of(path: Path) -> str | None:
    try:
        return read_card(path).kind
    except InputError:
        return None


def train(
    kind: str,
    *,
    output: str | os.PathLike[str] | None = None,
    device: str = "cpu",
    jobs: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    **options: Any,
) -> ModelCard:
    """Train a model. After an interruption, the same call resumes.

    Args:
        kind: The network family, such as `"nne"`.
        output: The model file to write. The default is the user's cache, where methods look for it.
        device: Where torch runs, such as `"cuda"`.
        jobs: The processes that make training examples; -1 means one a core.
        cluster: Instead, the address of a Dask scheduler.
        force: Let `output` replace a file that is no rhoscope model of this kind.
        **options: The family's options; `rhoscope train KIND --help` lists them.
    """
    if (experiments := options.get("bootstrap")) is not None:
        experiments = [experiments] if isinstance(experiments, Data | str | os.PathLike) else experiments
        options["bootstrap"] = tuple(item if isinstance(item, Data) else load(item) for item in experiments)
    recipe = RECIPES[require_choice("kind of model", kind, RECIPES)].from_options(options)
    path = None if output is None else Path(output)
    if path is not None and (path.suffix != ".safetensors" or not path.parent.is_dir() or path.is_dir()):
        raise OptionError(f"{path}: the output must be a .safetensors file in a folder that exists")
    if path is not None and not force and path.is_file() and path.stat().st_size and _kind_of(path) != kind:
        message = f"{path}: this file exists, and is no {kind} model; give another, or --force to replace it"
        raise OutputError(message, code="would-overwrite", option="--force")
    require_torch("training")
    from rhoscope.neural import tasks, training

    with workers(jobs, cluster=cluster):
        return training.train(tasks.TASKS[kind](recipe), device=device, output=path)
