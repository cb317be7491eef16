"""Error models of sensors."""

from .crosstalk import Crosstalk
from .imu import IMU
from .squid import Squid

__all__ = ["Crosstalk", "IMU", "Squid"]
