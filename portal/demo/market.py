"""Fills an empty store through the product's own loaders and runs."""

import csv
import secrets
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from django.conf import settings

from portal import plugins
from portal.access.roles import Role
from portal.access.scope import SERVER, Scope
from portal.accounts.models import User
from portal.delivery import manifests
from portal.demo import loads, queries
from portal.intake.loading import load_files
from portal.market import clock
from portal.register.models import Supplier

SUPPLIERS = [
    ("S01", "Example Atlantic Energy", "ROI", "SU_400001", "EA000001"),
    ("S02", "Example Midlands Power", "ROI", "SU_400002", "EA000002"),
    ("S03", "Example Harbour Electric", "ROI", "SU_400003", "EA000003"),
    ("S04", "Example Upland Supply", "ROI", "SU_400004", "EA000004"),
    ("N01", "Example Northern Light", "NI", "", ""),
    ("N02", "Example Lough Energy", "NI", "", ""),
]
LOGINS = [
    ("supplier", Role.SUPPLIER, ["S01"]),
    ("supplier-admin", Role.SUPPLIER_ADMIN, ["S01", "S02"]),
    ("ni-supplier", Role.SUPPLIER_ADMIN, ["N01"]),
    ("esbn", Role.ESBN, []),
    ("mrso", Role.MRSO, []),
    ("mrso-approver", Role.MRSO, []),
    ("nie", Role.NIE, []),
    ("auditor", Role.AUDITOR, []),
    ("admin", Role.ADMIN, []),
]


@dataclass
class Demo:
    """What each app's `demo.fill(demo)` is given."""

    today: date
    folder: Path
    sites: int
    days: int
    notes: list[str] = field(default_factory=list)
    """Printed under the logins."""

    def load(self, kind: str, header: Sequence[str], rows: Iterable[Sequence[Any]], name: str = "") -> None:
        path = self.folder / f"{name or kind}.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *rows])
        load_files(kind, [path], SERVER)

    def scope(self, username: str) -> Scope:
        return User.objects.get(username=username).scope


def fill(sites: int = 2000, days: int = 30) -> list[str]:
    """Makes the market, and returns notes for whoever tries it."""
    with tempfile.TemporaryDirectory(dir=settings.SCRATCH_DIR) as folder:
        demo = Demo(clock.today(), Path(folder), sites, days)
        header = ["Supplier ID", "Name", "Market", "Supplier Unit", "Export Arrangement Reference"]
        demo.load("suppliers", header, SUPPLIERS)
        for username, role, supplier_ids in LOGINS:
            user = User.objects.create_user(username, f"{username}@example.org", role=role)
            user.suppliers.set(Supplier.unscoped.filter(pk__in=supplier_ids))
        for process in plugins.discover("demo"):
            process.fill(demo)
        loads.fill(demo)
        queries.fill(demo)
    manifests.issue(SERVER.actor)
    return demo.notes


def new_passwords() -> list[tuple[User, str]]:
    logins = []
    for user in User.objects.filter(username__in=[login[0] for login in LOGINS]).order_by("id"):
        password = "-".join(secrets.token_hex(2) for _ in range(4))
        user.set_password(password)
        user.save(update_fields=["password"])
        logins.append((user, password))
    return logins
