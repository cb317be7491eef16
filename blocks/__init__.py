"""The block library. Each family's `__all__` is its part of the public surface."""

from .converters import *  # noqa: F403
from .dynamics import *  # noqa: F403
from .estimators import *  # noqa: F403
from .events import *  # noqa: F403
from .fields import *  # noqa: F403
from .files import *  # noqa: F403
from .filters import *  # noqa: F403
from .flight import *  # noqa: F403
from .maths import *  # noqa: F403
from .noise import *  # noqa: F403
from .rotor import *  # noqa: F403
from .sensors import *  # noqa: F403
from .sources import *  # noqa: F403
from .space import *  # noqa: F403
