"""PostgreSQL's own client programs, pointed at the portal's store."""

import os
import shutil
import subprocess

from django.db import connection
from psycopg import pq
from psycopg.conninfo import make_conninfo

from portal.refusal import Refusal


def need(program: str) -> None:
    if not shutil.which(program):
        raise Refusal(f"{program} is not on the PATH. Install PostgreSQL's client programs (postgresql-client).")


def run(program: str, *arguments: str) -> None:
    need(program)
    store = connection.settings_dict
    given = {"dbname": store["NAME"], "user": store["USER"], "host": store["HOST"], "port": store["PORT"]}
    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()}  # the rest are Django's or psycopg's
    options = {name: value for name, value in store["OPTIONS"].items() if name in known}
    target = make_conninfo(**({name: value for name, value in given.items() if value} | options))
    if role := store["OPTIONS"].get("assume_role"):
        arguments = (f"--role={role}", *arguments)
    secret = {"PGPASSWORD": store["PASSWORD"]} if store["PASSWORD"] else {}  # others can read a command line
    command = [program, "--no-password", "--no-owner", "--no-privileges", f"--dbname={target}", *arguments]
    done = subprocess.run(command, env=os.environ | secret, capture_output=True, text=True)
    if done.returncode:
        raise Refusal(f"{program} failed.", done.stderr.splitlines()[:10])
