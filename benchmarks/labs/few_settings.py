"""The transmons and the ions again, measured in so few settings that a network must estimate the fidelity."""

from functools import partial

from . import circuits, ions, transmons

EXPERIMENTS = {
    name: partial(circuits.fewer_settings, sizes=lab.SIZES, shots=lab.SHOTS)
    for name, lab in (("transmons", transmons), ("ions", ions))
}
