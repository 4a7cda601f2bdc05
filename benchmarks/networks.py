"""Networks that a benchmark trains for itself, and keeps beside its results."""

from common import kept_folder

from rhoscope.api.training import RECIPES
from rhoscope.neural import runtime, training
from rhoscope.neural.store import SUFFIX, read_card
from rhoscope.neural.tasks import TASKS


def trained(task):
    """The card of a task's model, trained first unless this code has done so."""
    path = kept_folder() / f"{type(task).__name__}-{task.recipe.file_stem()}{SUFFIX}"
    return read_card(path) if path.is_file() else training.train(task, output=path)


def model_of(kind, **options):
    """The file that `rs.train(kind, **options)` would write."""
    return trained(TASKS[kind](RECIPES[kind](**options))).path


def network_of(task):
    return runtime.load_network(type(task), trained(task))
