from ._api.running import read as read
from ._api.running import run as run
from ._api.sweep import Sweep as Sweep
from ._api.sweep import load as load
from ._messages.errors import InputError as InputError
from ._messages.errors import TasksFailed as TasksFailed
