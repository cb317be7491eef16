"""A seed keeps its numbers. `numbers.json` holds what release 6b0d4f2 gave.

Run this file to print today's. Replace a stored figure only where a wrong result was corrected,
and say so in docs/upgrading.md.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import ironbird as ib
from support import ROOT

STORED = Path(__file__).with_name("numbers.json")
# Another processor's libm or BLAS may differ in the last bits, which a filter then amplifies.
RELATIVE = 1e-7
RUNS = {
    "readout": (ROOT / "models.yaml", "10 min"),
    "gyro_bias": ("gyro_bias", "10 min"),
    "force_feedback_accelerometer": ("force_feedback_accelerometer", None),
    "sigma_delta_converter": ("sigma_delta_converter", None),
    "gpb": ("gpb", "3 day"),
}


def numbers(name):
    target, duration = RUNS[name]
    result = ib.run(ib.load(target, name), seed=11, duration=duration)
    found = {f"estimate {key}": [e.value, e.sigma or 0.0] for key, e in result.estimates.items()}
    for key in result:
        values = np.nan_to_num(result[key].values.astype(float)).ravel()
        picked = values[np.linspace(0, values.size - 1, 5).astype(int)]
        found[f"record {key}"] = [*picked.tolist(), float(np.sqrt(np.mean(values**2)))]
    return found


@pytest.mark.parametrize("name", RUNS)
def test_a_seeded_model_gives_what_it_gave(name):
    today = numbers(name)
    for key, then in json.loads(STORED.read_text("utf-8"))[name].items():
        assert today[key] == pytest.approx(then, rel=0, abs=RELATIVE * np.abs(then).max()), key


if __name__ == "__main__":
    print(json.dumps({name: numbers(name) for name in RUNS}, indent=1))
