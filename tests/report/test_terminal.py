import numpy as np

from rhoscope.report.terminal import density_matrix


def test_small_matrix_shows_both_parts_without_negative_zeros():
    text = density_matrix(np.array([[0.7, -1e-9 - 0.3j], [-1e-9 + 0.3j, 0.3]]), ["0", "1"])
    assert [line.split() for line in text.splitlines() if line] == [
        ["Re", "rho", "0", "1"],
        ["0", "0.7000", "0.0000"],
        ["1", "0.0000", "0.3000"],
        ["Im", "rho", "0", "1"],
        ["0", "0.0000", "-0.3000"],
        ["1", "0.3000", "0.0000"],
    ]


def test_large_matrix_lists_its_largest_elements():
    ket = np.zeros(16, complex)
    ket[[1, 12]] = 0.8, 0.6j
    lines = density_matrix(np.outer(ket, ket.conj()), [f"{i:04b}" for i in range(16)]).splitlines()[1:]
    assert [" ".join(line.split()) for line in lines] == [
        "[0001, 0001] 0.6400 +0.0000i",
        "[0001, 1100] 0.0000 -0.4800i",
        "[1100, 1100] 0.3600 +0.0000i",
    ]
