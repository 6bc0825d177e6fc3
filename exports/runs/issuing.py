import sys  # MOVED MODULE
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from exports.runs.issues import *  # noqa: F403

sys.modules[__name__] = import_module("exports.runs.issues")
