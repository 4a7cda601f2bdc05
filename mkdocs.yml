site_name: rhoscope
# Plain .html links let the built site open from disk.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: { noclasses: true }
validation:
  anchors: warn
nav:
  - index.md
  - examples.md
  - Tasks:
      - reconstruct.md
      - processes.md
      - many-qubits.md
      - figures.md
      - entanglement.md
      - error-bars.md
      - assumptions.md
      - calibration.md
      - readout.md
      - certify.md
      - fidelity.md
      - fidelity-network.md
      - shots.md
      - classify.md
      - many-states.md
      - differ.md
      - report.md
      - plots.md
  - Gate sets:
      - gate-sets.md
      - gate-set-circuits.md
      - gate-set-files.md
  - Cavities and light:
      - optical.md
      - maps.md
      - characteristic.md
      - unlogged-phase.md
      - mode-figures.md
      - mode-states.md
      - displacements.md
      - photon-counters.md
      - several-modes.md
      - gaussian.md
  - Methods:
      - methods.md
      - neural.md
      - compare.md
      - models.md
  - Reference:
      - file-formats.md
      - tables.md
      - arrays.md
      - photonics.md
      - optical-files.md
      - selecting.md
      - descriptions.md
      - saving.md
      - qiskit.md
      - conventions.md
      - api.md
      - benchmarks.md
      - architecture.md
      - contributing.md
  - Papers:
      - papers/index.md
      - papers/xu.md
      - papers/lohani.md
      - papers/ahmed-classical.md
      - papers/ahmed-networks.md
      - papers/ahmed-classifier.md
      - papers/teo.md
      - papers/zhang.md
