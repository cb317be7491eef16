__all__: list[str] = []

from .source import FileSource

__all__ = ["FileSource"]
