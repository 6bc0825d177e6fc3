import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.db import connection

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
application = get_wsgi_application()

if connection.vendor == "postgresql":  # a new connection costs more than most pages do
    connection.settings_dict["CONN_MAX_AGE"] = 300
else:  # a request that has waited a minute for SQLite's write lock is answered 503
    connection.settings_dict["OPTIONS"]["timeout"] = 60

import_module(settings.ROOT_URLCONF)  # now, so that the first request need not wait for it
