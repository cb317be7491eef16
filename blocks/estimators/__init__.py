"""Kalman and information filters."""

from .kalman import EKF, KalmanFilter
from .srif import SRIF
from .ukf import UKF

__all__ = ["EKF", "SRIF", "UKF", "KalmanFilter"]
