__all__: list[str] = []

from .adc import Adc

__all__ = ["Adc"]
