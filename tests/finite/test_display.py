import numpy as np

import discop as dc


def test_text_is_aligned_and_keeps_fractions():
    S = dc.Subcopula.from_table([[3, 1], [0, 8]], [("no", "yes"), ("a", "b")], exact=True)
    assert str(S).splitlines()[1:] == [
        "         a     b",
        "  no   1/4  1/12",
        "  yes    0   2/3",
        "from a table with total 12",
    ]


def test_labels_are_escaped():
    S = dc.Subcopula.from_table([[1, 1]], [["<b>$5 & 10%"], ["a_b", "\\input{x}"]])
    assert "&lt;b&gt;" in S._repr_html_() and "<b>" not in S._repr_html_()
    assert S.to_latex().splitlines() == [
        r"\begin{array}{l|cc}",
        r" & \text{a\_b} & \text{\textbackslash{}input\{x\}} \\ \hline",
        r"\text{\textless{}b\textgreater{}\$5 \& 10\%} & 0.5 & 0.5",
        r"\end{array}",
    ]


def test_large_objects_are_abridged_without_going_dense():
    W = dc.DiscreteCopula.countermonotone(10**5)
    lines = str(W).splitlines()
    assert lines[2].split() == ["0", *"0000", "...", *"0001"] and len(lines) == 12
    assert W.to_latex().count(r"\vdots") == 9
    assert "(99999, 99999, 99999)" in dc.DiscreteCopula.comonotone(10**5, 3)._repr_html_()


def test_arrays_of_three_axes_list_their_cells():
    mass = np.zeros((2, 2, 2))
    mass[0, 1, 1], mass[1, 0, 0] = 1, 1e-300
    assert str(dc.Subcopula(mass)).splitlines()[-1].split() == ["(1,", "0,", "0)", "1e-300"]
    assert r"1 \cdot 10^{-300}" in dc.Subcopula(mass).to_latex()
