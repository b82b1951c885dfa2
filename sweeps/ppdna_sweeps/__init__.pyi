from ._driver import read as read
from ._driver import run as run
from ._messages.errors import InputError as InputError
from ._messages.errors import TasksFailed as TasksFailed
from ._sweep import Sweep as Sweep
from ._sweep import load as load
