import gc
import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.db import connection

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
application = get_wsgi_application()

if connection.vendor == "postgresql":  # a new connection costs more than most pages do
    connection.settings_dict["CONN_MAX_AGE"] = 300

# Every page is imported now, and what that makes is never garbage. A collection that looked through it all would
# stall a request for a tenth of a second.
import_module(settings.ROOT_URLCONF)
gc.collect()
gc.freeze()
