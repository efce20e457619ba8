"""Draw the README's figure: python tools/readme_figure.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import maskedrisks as mr
from maskedrisks.studies.notebook import setup

setup()
fit = mr.SeriesModel([mr.Weibull(), mr.Weibull()]).fit(mr.datasets.windshield())
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
fit.plot("reliability", ax=left)
left.set(title="The system's reliability is well determined", xlabel="thousands of hours")
fit.plot("profile", name="scale[1]", ax=right)
right.set(title="The first cause's scale is not", xlabel="scale of cause 1 (thousands of hours)")
figure.savefig(Path(__file__).parents[1] / "book" / "_static" / "windshields.png", dpi=110)
