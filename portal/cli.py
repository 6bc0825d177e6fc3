"""The entry point shared by `market-portal` and `manage.py`."""

import os
import sys


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy's threads for matrices spin as they start, for nothing
    if sys.argv[1:2] == ["demo"]:
        os.environ["PORTAL_DEMO"] = "1"
        os.environ.setdefault("PORTAL_LOG_LEVEL", "ERROR")

    from django.conf import settings
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line
    from django.db import OperationalError

    try:
        settings.INSTALLED_APPS  # noqa: B018  Reading a setting is what checks the environment.
        execute_from_command_line(sys.argv)
    except ImproperlyConfigured as wrong:
        sys.exit(str(wrong))
    except OperationalError as error:  # from one of Django's own commands, such as `migrate`
        sys.exit(f"The store could not be used: {error}")


if __name__ == "__main__":
    main()
