"""pyGSTi's side of gate_set_design.py: a model pack's circuits with all pairs and with few, as JSON.

python benchmarks/peer_pygsti_designs.py PACK LENGTH
"""

import importlib
import json
import sys

if __name__ == "__main__":
    pack, length = importlib.import_module(f"pygsti.modelpacks.{sys.argv[1]}"), int(sys.argv[2])
    designs = (pack.create_gst_experiment_design(length, fpr=is_reduced) for is_reduced in (False, True))
    print(json.dumps([[circuit.str for circuit in each.all_circuits_needing_data] for each in designs]))
