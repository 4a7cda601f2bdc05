import json
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(
    "options",
    [
        "wigner --points 21",
        "parity --points 21 --extent 3",
        "husimi --points 21 --thermal-photons 0.2 --sigma 0.0005",
        "homodyne --efficiency 0.8 --phases 6 --shots 2000",
    ],
)
def test_simulate_then_reconstruct(run, options):
    assert run(f"simulate coherent:0.8+0.5i --measurement {options} -o a.csv").code == 0
    record = json.loads(run("reconstruct a.csv --cutoff 7 --target coherent:0.8+0.5i --json").out)
    assert record["dims"] == [7]
    assert record["fidelity"]["value"] > 0.98


def test_a_qutip_map_needs_its_scale_and_the_summary_shows_photon_numbers(run):
    x, y = np.linspace(-4, 5, 21), np.linspace(-4, 5, 25)[:, None]
    np.save("w.npy", np.exp(-((x - np.sqrt(0.5)) ** 2) - (y - np.sqrt(2)) ** 2) / np.pi)
    command = "reconstruct w.npy --quantity wigner --x-axis -4:5 --cutoff 12"
    assert "--qutip-scale" in run(f"{command} --rank 1 --no-intervals").out
    summary = run(f"{command} --qutip-scale sqrt2 --plot w.svg --full").out
    assert "<a> = 0.5000+1.0000i" in summary
    assert "    0  0.2865  ###" in summary
    assert "warning" not in summary
    assert "<svg" in Path("w.svg").read_text("utf-8")


def test_chalmers_loads_with_options_only(run, lab_data):
    Path("lab").symlink_to(lab_data / "chalmers-wigner")
    axes = "--x-axis lab/xvector.npy --y-axis lab/yvector.npy"
    record = json.loads(
        run(f"reconstruct lab/wigner_data.npy {axes} --quantity wigner --cutoff 8 --no-intervals --json").out
    )
    assert any("scale" in warning for warning in record["warnings"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reconstruct w.npy --quantity wigner --x-axis x.npy -o x.npy", "is an input file"),
        ("reconstruct w.npy --quantity wigner --x-axis x.npy --target phi+", "no state of one mode"),
        ("reconstruct w.npy --plot w.jpg", "must end in"),
        ("reconstruct w.npy w.npy -o rho.npy", "give one file"),
        ("reconstruct w.npy --plot w.png", "--x-axis"),
        ("reconstruct w.npy --qutip-scale yes", "such as sqrt2"),
        ("reconstruct w.npy w.npy --efficiency 80", "at most 1"),
        ("simulate cat:2", "--measurement wigner"),
        ("simulate cat:2 --measurement wigner --efficiency 0.5", "needs --measurement homodyne"),
        ("simulate cat:2 --measurement homodyne -o a.json", "must end in"),
    ],
)
def test_bad_input_is_one_message_and_changes_no_file(run, tmp_path, line, message):
    np.save("w.npy", np.eye(3))
    np.save("x.npy", np.arange(3))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(line)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
