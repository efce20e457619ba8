"""The verdict rule, and the comparison of a whole table."""

import io
import math

import pandas as pd
import pytest

from maskedrisks.studies.comparison import RECORD_COLUMNS, RECORD_KEY
from maskedrisks.studies.record import printed, reproduce, verdict


@pytest.mark.parametrize(
    ("text", "value", "errors", "expected"),
    [
        ("0.13", 0.125, (), "agrees"),
        ("0.13", 0.1249, (), "differs"),
        ("0.10", 0.14, (), "differs"),
        ("0.1", 0.14, (), "agrees"),
        ("47", 47.4, (), "agrees"),
        ("1.31e-3", 0.001314, (), "agrees"),
        ("1.31e-3", 0.001316, (), "differs"),
        ("-2.0", 2.0, (), "differs"),
        ("10.0", 11.54, (0.3, 0.4), "agrees"),  # 0.05 + 3 * 0.5 is allowed
        ("10.0", 11.56, (0.3, 0.4), "differs"),
        ("10.0", math.nan, (5.0,), "differs"),
        ("10.0", math.inf, (math.inf,), "differs"),
        ("10.0", 99.0, (math.inf,), "differs"),
        ("-", math.nan, (), "agrees"),
        ("-", 1.0, (), "differs"),
    ],
)
def test_the_rule(text, value, errors, expected):
    assert verdict(text, value, *errors) == expected


@pytest.fixture
def copied():
    return printed("bai", 1).rename(columns={"value": "regenerated"})


def test_the_papers_own_monte_carlo_error_counts(copied):
    ours = copied.assign(regenerated=copied["regenerated"] + 0.02, mc_se=0.001, replications=10**5)
    assert reproduce("bai", 1, ours).counts["agrees"] == 0
    assert reproduce("bai", 1, ours, printed_replications=1000).verdict == "agrees"
    assert reproduce("bai", 1, ours.assign(mc_se=0.0, printed_se=0.01)).verdict == "agrees"


def test_one_number_makes_a_table_differ_whatever_the_row_order(copied):
    copied.loc[3, "regenerated"] = math.nan
    comparison = reproduce("bai", 1, copied[::-1])
    assert comparison.verdict == "differs"
    assert comparison.frame.query("verdict == 'differs'").index.tolist() == [3]
    assert "≠undefined" in repr(comparison)


def test_no_data(copied):
    assert reproduce("bai", 1, None).counts == {"agrees": 0, "differs": 0, "no data": len(copied)}
    partly = reproduce("bai", 1, copied.assign(no_data=copied.index < 2))
    assert (partly.verdict, partly.counts["no data"]) == ("agrees", 2)


def test_every_printed_number_must_be_accounted_for_once(copied):
    with pytest.raises(ValueError, match="1 printed but not regenerated"):
        reproduce("bai", 1, copied[1:])
    with pytest.raises(ValueError, match="1 regenerated twice"):
        reproduce("bai", 1, pd.concat([copied, copied[:1]]))
    with pytest.raises(ValueError, match="1 regenerated but not printed"):
        reproduce("bai", 1, pd.concat([copied, copied[:1].assign(row="extra")]))


@pytest.mark.parametrize("transpose", [False, True])
def test_the_display_loses_no_number_and_carries_the_record(copied, transpose):
    bundle, metadata = reproduce("bai", 1, copied, transpose=transpose)._repr_mimebundle_()
    for text, count in copied["printed"].value_counts().items():
        assert bundle["text/html"].count(f">{text}<") == 2 * count
    rows = pd.read_csv(io.StringIO(metadata[RECORD_KEY]["csv"]), dtype=str)
    assert list(rows) == RECORD_COLUMNS
    assert rows["printed"].equals(copied["printed"])
    assert reproduce("bai", 1, copied, record=False)._repr_mimebundle_()[1] == {}


def test_unknown_papers_and_tables_are_named():
    with pytest.raises(ValueError, match="no paper 'nobody'"):
        printed("nobody")
    with pytest.raises(ValueError, match="no Table 9"):
        printed("bai", 9)
