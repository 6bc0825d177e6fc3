import os
import socket

import pytest
from django.core.management import CommandError, call_command

from portal.demo import market as made_up
from portal.service import supervisor


def test_the_demo_never_touches_a_store_in_real_use(market):
    with pytest.raises(CommandError, match="data that is not the demo's"):
        market.command("demo", "--no-serve")


def test_the_demo_moves_sftp_off_a_port_in_use_and_says_where(transactional_db, settings, monkeypatch, capsys):
    started = {}
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(made_up, "fill", lambda: ["A note"])
    monkeypatch.setattr(
        supervisor, "run", lambda wanted, announce, is_up: (started.update(wanted, up=is_up()), announce())
    )
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings.SFTP_PORT = taken.getsockname()[1]
        call_command("demo", port=0)
    port = started["sftp"][-1]
    assert (int(port) != settings.SFTP_PORT, started["up"]) == (True, False)
    guide, printed = (settings.DATA_DIR / "things-to-try.txt").read_text(), capsys.readouterr().out
    assert guide.startswith("A note\n")
    assert f"sftp -P {port} supplier-admin@127.0.0.1" in guide
    assert ("A note" in printed, printed.count("Try this"), "The portal is at http" in printed) == (False, 1, True)
