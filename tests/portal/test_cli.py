"""The command line's help and version."""

import pytest
from django.conf import settings
from django.core.management import get_commands

import portal
from portal import cli
from portal.register.models import Supplier

UNAVAILABLE = {"flush", "createsuperuser"}


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["market-portal", *arguments])
        cli.main()
        return capsys.readouterr().out

    return run


@pytest.mark.slow
def test_help_lists_every_command_of_the_portal_and_only_two_of_djangos(run):
    packages = ("portal", *settings.PROCESS_APPS)
    ours = {name for name, app in get_commands().items() if app.split(".")[0] in packages}
    listed = {line.split()[0] for line in run("help").splitlines() if line.startswith("  ") and line[2] != " "}
    assert listed == ours - UNAVAILABLE | {"migrate", "check"}


def test_the_version_is_the_portals_and_heads_the_changelog(run, request, capsys):
    assert run("--version") == f"{portal.__version__}\n"
    with pytest.raises(SystemExit):
        run("load", "--version")
    assert capsys.readouterr().out == f"{portal.__version__}\n"
    changelog = (request.config.rootpath / "CHANGELOG.md").read_text()
    assert changelog.split("\n## ")[1].startswith(portal.__version__)


def test_flush_is_refused(run, market):
    with pytest.raises(SystemExit, match="flush is not available"):
        run("flush", "--no-input")
    assert Supplier.unscoped.count() == 4
