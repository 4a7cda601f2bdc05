import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.cli import main
from rhoscope.report.html import numbers, wording
from rhoscope.report.record import RecordOptions

KET = rs.states.haar(4, seed=1)
MARKUP = "<img src=x onerror=alert(1)> & it's {{7+7}} $x$.csv"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(source)
        self.text = " ".join(" ".join(self.pieces).split())
        self.pictures = [attributes["alt"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.pieces.append(data)


def exit_code(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code or 0


@pytest.fixture(scope="module")
def result():
    return rs.reconstruct(rs.simulate(KET, m.pauli(2), shots=1000, seed=0))


@pytest.fixture(scope="module")
def folder(tmp_path_factory, result):
    """A report that the command wrote on a file whose name is markup."""
    folder = tmp_path_factory.mktemp("report")
    rs.save(result.data, folder / MARKUP)
    np.save(folder / "<b>.npy", KET)
    options = ["--target", folder / "<b>.npy", "--confidence", 0.9, "--no-flip-rl"]
    assert exit_code("reconstruct", folder / MARKUP, *options, "--report", folder / "out.html") == 0
    return folder


def test_the_report_has_the_verdict_then_the_figures_then_what_reproduces_it(folder, result):
    page, fidelity = Page((folder / "out.html").read_text("utf-8")), result.fidelity(KET, confidence=0.9)
    digits = numbers.digits_of(fidelity)
    expected = [
        "One state explains the data",
        f"{fidelity.low:.{digits}f} to {fidelity.high:.{digits}f}",
        "90% confidence. They cover",
        "Density matrix",
        "Qubit 1",
        "Data and residuals",
        *(hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in (MARKUP, "<b>.npy")),
        f"rhoscope {rs.__version__}",
    ]
    places = [page.text.index(words) for words in expected]
    assert places == sorted(places)


def test_the_command_in_the_report_holds_every_option(folder):
    page = Page((folder / "out.html").read_text("utf-8"))
    command = next(piece for piece in page.pieces if piece.startswith("rhoscope reconstruct"))
    assert shlex.split(command)[2:] == [
        *(str(folder / MARKUP), "--target", str(folder / "<b>.npy"), "--confidence", "0.9"),
        *("--report", str(folder / "out.html"), "--no-flip-rl"),
    ]


def test_names_stay_text_and_nothing_is_linked(folder):
    page = Page((folder / "out.html").read_text("utf-8"))
    assert MARKUP in page.pieces and "<b>.npy" in page.text
    links = [each[key] for _, each in page.tags for key in ("src", "href") if key in each]
    assert len(links) == 12 and all(link.startswith("data:") for link in links)
    assert "script" not in dict(page.tags)


def open_in_chromium(path, profile):
    """The document as Chromium built it, and the lines of its console."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    command = [CHROMIUM, *flags.split(), offline, f"--user-data-dir={profile}", path.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    return Page(done.stdout), [line for line in done.stderr.splitlines() if ":CONSOLE" in line]


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_chromium_opens_it_without_errors_or_requests(folder, tmp_path):
    page, console = open_in_chromium(folder / "out.html", tmp_path / "first")
    assert MARKUP in page.pieces and len(page.pictures) == 11
    assert console == []
    # The page's policy turns any request into a line on the console, as this altered copy shows.
    altered = (folder / "out.html").read_text("utf-8").replace("<main>", '<main><img src="x.png" alt="">')
    (tmp_path / "altered.html").write_text(altered, "utf-8")
    assert "x.png" in "".join(open_in_chromium(tmp_path / "altered.html", tmp_path / "second")[1])


def test_a_mode_has_its_wigner_function_and_no_bloch_sphere(tmp_path):
    data = rs.simulate("coherent:0.3+0.2i", m.wigner(m.grid(2, 9), cutoff=2), shots=500, seed=0)
    rs.reconstruct(data).report(tmp_path / "mode.html", title="<i>Run\udcff 7", intervals=False)
    page = Page((tmp_path / "mode.html").read_text("utf-8"))
    assert page.pictures[0] == "The Wigner function" and "Bloch" not in page.text
    assert "<i>Run\\udcff 7" in page.pieces and "no interval" in page.text
    assert hashlib.sha256(data.values.tobytes()).hexdigest() in page.text


def test_the_verdict_follows_the_checks(result):
    def verdict(changed):
        return wording.verdict(changed._record(RecordOptions(intervals=False)))

    swapped = rs.Data(m.pauli(2), counts=result.data.counts[[8, *range(1, 8), 0]])
    assert verdict(rs.reconstruct(swapped)).headline == "The state does not fully explain the data"
    assert verdict(replace(result, converged=False)).headline == "The fit did not converge"
    vague = verdict(replace(result, rho=np.eye(4, dtype=complex) / 4, method="nne", prior="Bures states"))
    assert vague.tone == "open" and "fits it poorly" in vague.headline and "Bures states" in vague.text


def test_the_tables_put_each_element_in_its_place(result):
    _, imaginary = numbers.tables(result._record(RecordOptions(errors=True)).sections[0].matrix)
    label, cells = imaginary.rows[1]
    assert label == "01"
    assert float(cells[2].value.replace("−", "-")) == pytest.approx(result.rho[1, 2].imag, abs=5e-5)
    assert float(cells[2].error) == pytest.approx(result.elements().error[1, 2].imag, abs=5e-5)
    large = rs.reconstruct(rs.simulate("HVD", m.pauli(3), shots=1000, seed=0))
    rows = numbers.tables(large._record(RecordOptions(intervals=False)).sections[0].matrix)[0].rows
    assert {label for label, _ in rows[:3]} == {"010, 010", "010, 011", "011, 011"}


def test_bad_destinations_are_refused_and_the_input_survives(result, tmp_path):
    source = tmp_path / "counts.html"
    source.write_text("setting,counts\n")
    with pytest.raises(rs.InputError, match="would overwrite"):
        result.report(source, source=source)
    with pytest.raises(rs.InputError, match="must end in"):
        result.report(tmp_path / "out.pdf")
    assert exit_code("reconstruct", source, "--report", source) == 2
    assert source.read_text() == "setting,counts\n"


def test_the_notebook_card_escapes_notes_and_needs_no_matplotlib(result):
    page = Page(replace(result, data=result.data.replace(notes=["<script>"]))._repr_html_())
    assert "<script>" in page.pieces and str(result.purity()) in "".join(page.pieces)
    code = (
        "import sys, rhoscope as rs, rhoscope.cli; assert 'jinja2' not in sys.modules;"
        "rs.reconstruct(rs.simulate('H', rs.measurements.pauli(1), shots=99))._repr_html_();"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_bloch_vector_is_that_of_the_chosen_qubit(result):
    spheres = result._record(RecordOptions(intervals=False)).sections[1].pictures
    for qubit, strings in enumerate((("XI", "YI", "ZI"), ("IX", "IY", "IZ"))):
        expected = [result.expectation(string).value for string in strings]
        np.testing.assert_allclose(spheres[qubit].arguments["vector"], expected, atol=1e-12)
    right, up = rs.plots.bloch("R").axes[0].lines[-1].get_xydata()[1]
    assert right > 0.8 and abs(up) < 0.2
    with pytest.raises(rs.InputError, match="qubit=0 to 1"):
        rs.plots.bloch(result)


def test_a_plot_of_many_settings_starts_with_the_worst():
    data = rs.simulate(rs.states.haar(32, seed=2), m.pauli(5), shots=2000, seed=0)
    counts = data.counts.copy()
    counts[100] = counts[100, ::-1]
    figure = rs.reconstruct(data.replace(counts=counts), "linear").plot()
    residual = next(ax for ax in figure.axes if ax.get_title() == "Residual")
    assert residual.get_yticklabels()[0].get_text() == data.measurement.setting_name(100)
