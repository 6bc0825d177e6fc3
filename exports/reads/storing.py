import sys  # MOVED MODULE
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from exports.reads.load import *  # noqa: F403

sys.modules[__name__] = import_module("exports.reads.load")
