import numpy as np
import pytest
from matplotlib.figure import Figure

import maskedrisks as mr
from maskedrisks.plots.weibull_qq import weibull_qq

MODEL = mr.SeriesModel([mr.Weibull(), mr.Weibull()])


def test_the_tangents_have_the_slopes_and_intercepts_of_the_start():
    data = mr.datasets.windshield()
    start = mr.tangent_start(MODEL, data)
    points, *tangents = weibull_qq(data, MODEL, ax=Figure().subplots()).lines
    assert len(points.get_xdata()) == len(np.unique(data.time[data.status == 0]))
    for cause, line in zip("12", tangents, strict=True):
        expected = start[f"shape[{cause}]"] * np.log(line.get_xdata() / start[f"scale[{cause}]"])
        np.testing.assert_allclose(line.get_ydata(), expected, atol=1e-10)


def test_the_system_curve_adds_the_cumulative_hazards():
    ax = weibull_qq(mr.datasets.windshield(), MODEL, [1, 10, 3, 4], ax=Figure().subplots())
    time, height = ax.lines[-1].get_data()
    np.testing.assert_allclose(np.exp(height), time / 10 + (time / 4) ** 3)


def test_parameters_need_a_model():
    with pytest.raises(ValueError, match="needs the model"):
        weibull_qq(mr.datasets.windshield(), params=[1, 2])
