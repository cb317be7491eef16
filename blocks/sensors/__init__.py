"""Error models of sensors."""

from .imu import Imu
from .squid import Squid

__all__ = ["Imu", "Squid"]
