"""The entry point shared by `market-portal` and `manage.py`."""

import os
import sys
import textwrap

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import ManagementUtility
from django.db import OperationalError

import portal

COMMANDS = {
    "Set up": ["demo", "migrate", "check", "create_admin", "recover_user", "reseal_secrets"],
    "Take over from an earlier system": ["start_cutover", "go_live"],
    "Serve": ["serve", "web", "worker", "beat", "watch", "sftp"],
    "Load files": ["load", "undo_load"],
    "Exports and settlement": ["run_exports", "backfill_exports", "release_exports", "replace_exports", "settle"],
    "Supply suspension": ["cssp_password", "cssp_submit", "cssp_credit"],
    "Unmetered": ["load_asset_list", "bill_unmetered", "reverse_unmetered"],
    "Reports and issued files": ["report", "copy_files", "issue_manifests", "issue_customer_lists", "purge_files"],
    "Help a supplier to connect": ["test_pack"],
    "Back up and recover": ["backup", "restore", "recover_files", "resume", "verify"],
}
"""The commands that `help` lists, by purpose. Django's own commands for developers still work, unlisted."""
_DJANGO_SUMMARIES = {"migrate": "Creates or upgrades the store", "check": "Checks the settings, with --deploy"}


class CommandLine(ManagementUtility):
    """Django's command line, with the portal's own help."""

    def main_help_text(self, commands_only: bool = False) -> str:
        if commands_only:
            return "\n".join(sorted(name for names in COMMANDS.values() for name in names))
        lines = [f"Retail Market Portal {portal.__version__}", "", "For a command's options, run: help COMMAND"]
        for purpose, names in COMMANDS.items():
            lines += ["", purpose, *map(self._summary, names)]
        return "\n".join(lines)

    def _summary(self, name: str) -> str:
        sentence = _DJANGO_SUMMARIES.get(name) or self.fetch_command(name).help.split(". ")[0].removesuffix(".")
        return textwrap.fill(sentence, 100, initial_indent=f"  {name:<22}", subsequent_indent=" " * 24)


def main() -> None:
    if sys.argv[1:] in (["--version"], ["version"]):
        print(portal.__version__)
        return
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the portal multiplies no matrices, so needs no such threads
    if sys.argv[1:2] == ["demo"]:
        os.environ["PORTAL_DEMO"] = "1"
        os.environ.setdefault("PORTAL_LOG_LEVEL", "ERROR")
    try:
        settings.INSTALLED_APPS  # noqa: B018  Reading a setting is what checks the environment.
        CommandLine(sys.argv).execute()
    except ImproperlyConfigured as error:
        sys.exit(str(error))
    except OperationalError as error:  # from one of Django's own commands, such as `migrate`
        sys.exit(f"The store could not be used: {error}")


if __name__ == "__main__":
    main()
