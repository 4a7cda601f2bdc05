"""The training task of each kind of model."""

from typing import Any

from rhoscope.neural.cgan.task import GeneratorTask
from rhoscope.neural.classifier.task import ClassifierTask
from rhoscope.neural.cnn.task import CNNTask
from rhoscope.neural.fidelity.any_target.task import AnyTargetTask
from rhoscope.neural.fidelity.task import FidelityTask
from rhoscope.neural.iccnet_fidnet.task import FidNetTask, ICCNetTask
from rhoscope.neural.neural.task import SpectrumTask
from rhoscope.neural.nne.task import NNETask

_ALL = (
    SpectrumTask,
    ICCNetTask,
    FidNetTask,
    NNETask,
    CNNTask,
    GeneratorTask,
    ClassifierTask,
    FidelityTask,
    AnyTargetTask,
)
TASKS: dict[str, Any] = {task.recipe_type.kind: task for task in _ALL}
