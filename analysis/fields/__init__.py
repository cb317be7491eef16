"""Ground processing for magnetometers, electric-field probes and attitude solutions."""

from .calibrated_pass import CalibratedPassStep
from .calibration import CalibrateMagnetometerStep, calibrate_magnetometer
from .checks import (
    AttitudeAccuracyStep,
    ErrorSizeStep,
    MomentumCheckStep,
    attitude_accuracy,
    error_size,
    momentum_check,
)
from .probes import RemoveRunningMeanStep, motional_covariance, remove_running_mean
from .recovery import RecoverFieldStep, recover_field

__all__ = [
    "AttitudeAccuracyStep",
    "CalibrateMagnetometerStep",
    "CalibratedPassStep",
    "ErrorSizeStep",
    "MomentumCheckStep",
    "RecoverFieldStep",
    "RemoveRunningMeanStep",
    "attitude_accuracy",
    "calibrate_magnetometer",
    "error_size",
    "momentum_check",
    "motional_covariance",
    "recover_field",
    "remove_running_mean",
]
