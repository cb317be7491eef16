"""The block library, one family to a folder."""

from . import (
    converters,
    digital,
    dynamics,
    estimators,
    events,
    fields,
    files,
    filters,
    flight,
    maths,
    noise,
    rotor,
    sensors,
    sources,
    space,
)
from .converters import *  # noqa: F403
from .digital import *  # noqa: F403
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

# In the one form of a sum that type checkers follow.
__all__: list[str] = []
__all__ += converters.__all__
__all__ += digital.__all__
__all__ += dynamics.__all__
__all__ += estimators.__all__
__all__ += events.__all__
__all__ += fields.__all__
__all__ += files.__all__
__all__ += filters.__all__
__all__ += flight.__all__
__all__ += maths.__all__
__all__ += noise.__all__
__all__ += rotor.__all__
__all__ += sensors.__all__
__all__ += sources.__all__
__all__ += space.__all__
