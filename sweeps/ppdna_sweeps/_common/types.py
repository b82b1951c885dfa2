"""Type aliases."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
#: Shows the user a notice.
Notify = Callable[[str], None]
