"""Pratt (2009): the errors of a double probe, the attitude filter, and the STORMS flight."""

from .attitude import attitude, derived_rate, gyro_bias
from .errors import errors
from .flight import broken_boom, flight
from .suchai import suchai


def section() -> str:
    head = "## Electric-field probes and attitude (Pratt 2009)"
    intro = (
        "[The models' page](efield.md#what-the-models-assume) lists what each estimator assumes,"
        " what each run draws for its truth, and what the two still share. Figure numbers are the"
        " thesis's."
    )
    parts = errors, attitude, derived_rate, flight, broken_boom, suchai, gyro_bias
    return "\n\n".join((head, intro, *(part() for part in parts)))
