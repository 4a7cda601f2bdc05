"""pyGSTi's side of gate_set_speed.py. It runs in any environment that has pyGSTi, and prints one JSON object.

python benchmarks/peer_pygsti.py PACK LENGTH full|reduced MODEL exact|approximate FILE [--write SEED]
"""

import argparse
import importlib
import json
import time
import warnings

import pygsti
from pygsti.report import reportables

SHOTS = 1000
# Without a limit, the exact Hessian of two qubits asks for 93 GB.
MEMORY = 4 * 2**30


def write_counts(pack, design, path: str, seed: int) -> None:
    """Gates with process infidelities near 0.15% or 0.6%, and about 2% errors of preparation and readout."""
    noise = 2e-3 if pack.target_model().dim == 4 else 6e-3
    truth = pack.target_model().depolarize(op_noise=noise, spam_noise=0.03).rotate(max_rotate=0.01, seed=seed)
    counts = pygsti.data.simulate_data(truth, design.all_circuits_needing_data, SHOTS, seed=seed)
    pygsti.io.write_dataset(path, counts)


def timed_fit(pack, design, parameterisation: str, hessian: str, path: str) -> dict:
    """The standard protocol with its gauge optimisation, then an error bar on each gate's infidelity."""
    counts, target = pygsti.io.read_dataset(path, verbosity=0), pack.target_model()
    start = time.perf_counter()
    protocol = pygsti.protocols.GateSetTomography(pack.target_model(parameterisation), verbosity=0)
    results = protocol.run(pygsti.protocols.ProtocolData(design, counts), disable_checkpointing=True)
    (estimate,) = results.estimates.values()
    fitted = time.perf_counter()
    factory = estimate.add_confidence_region_factory("stdgaugeopt", "final")
    factory.compute_hessian(approximate=hessian == "approximate", mem_limit=MEMORY)
    factory.project_hessian("intrinsic error")
    view, model, infidelities = factory.view(95), estimate.models["stdgaugeopt"], {}
    for label in model.operations:
        figure = reportables.evaluate(reportables.Entanglement_infidelity(model, target, label), view)
        infidelities[str(label)] = [float(each) for each in figure.value_and_errorbar]
    return {
        "version": pygsti.__version__,
        "fit": fitted - start,
        "errors": time.perf_counter() - fitted,
        "deviance": float(pygsti.tools.two_delta_logl(estimate.models["final iteration estimate"], counts)),
        "infidelities": infidelities,
    }


def main() -> None:
    parser = argparse.ArgumentParser()
    for name in ("pack", "length", "pairs", "parameterisation", "hessian", "path"):
        parser.add_argument(name)
    parser.add_argument("--write", type=int, metavar="SEED", help="Simulate the file, and fit nothing.")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    pack = importlib.import_module(f"pygsti.modelpacks.{options.pack}")
    design = pack.create_gst_experiment_design(int(options.length), fpr=options.pairs == "reduced")
    if options.write is not None:
        write_counts(pack, design, options.path, options.write)
    else:
        print(json.dumps(timed_fit(pack, design, options.parameterisation, options.hessian, options.path)))


if __name__ == "__main__":
    main()
