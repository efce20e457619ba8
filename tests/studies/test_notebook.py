"""Tables and shown warnings."""

import warnings

import numpy as np
import pandas as pd
import pytest

from maskedrisks.errors import ConvergenceWarning
from maskedrisks.studies.notebook import shown_warnings, table


def test_markup_is_escaped_and_mathematics_is_kept():
    shown = table(pd.DataFrame({r"$\beta_1 < 1$": ["<b>R&D_2</b>"]}), "95% <i>")
    page, latex = shown._repr_html_(), shown._repr_latex_()
    assert "<b>" not in page and "<i>" not in page
    assert r"\(\beta_1 &lt; 1\)" in page
    assert r"$\beta_1 < 1$" in latex and r"R\&D\_2" in latex and r"95\%" in latex


def test_rounding_by_column():
    frame = pd.DataFrame(
        {"n": [12000], "a": [-0.0001], "b": [0.256], "c": [1 / 3], "d": [np.inf], "e": [True]}
    )
    lines = repr(table(frame, digits={"a": 2, "b": ".0%"})).splitlines()
    assert lines[-1].split() == ["12,000", "0.00", "26%", "0.3333", "∞", "yes"]


def test_several_levels_on_both_axes():
    axis = pd.MultiIndex.from_product([["A", "B"], ["x", "y"]])
    shown = table(pd.DataFrame(np.arange(16).reshape(4, 4), index=axis, columns=axis))
    assert [line.split() for line in repr(shown).splitlines()[:4]] == [
        ["A", "B"],
        ["x", "y", "x", "y"],
        ["A", "x", "0", "1", "2", "3"],
        ["y", "4", "5", "6", "7"],
    ]
    assert shown._repr_html_().count('colspan="2"') == 2


def test_a_warning_is_shown_once_as_output_and_a_promised_one_must_come(capsys):
    with shown_warnings(ConvergenceWarning):
        for _ in range(2):
            warnings.warn("not mixed", ConvergenceWarning, stacklevel=1)
    assert capsys.readouterr() == ("ConvergenceWarning: not mixed\n", "")
    with pytest.raises(AssertionError, match="No Conv"), shown_warnings(ConvergenceWarning):
        pass
