"""Signed-in clients. `owner` and `colleague` act for S01, and `outsider` for S02."""

from django.test import Client

from portal.accounts.models import User
from portal.accounts.roles import Role

PASSWORD = "a long test password"
CAST = {
    "owner": (Role.SUPPLIER_ADMIN, ["S01"]),
    "colleague": (Role.SUPPLIER, ["S01"]),
    "outsider": (Role.SUPPLIER_ADMIN, ["S02"]),
    "agent": (Role.SUPPLIER, ["S01", "S02"]),
    "ni_owner": (Role.SUPPLIER_ADMIN, ["N01"]),
    "ni_outsider": (Role.SUPPLIER, ["N02"]),
    "esbn": (Role.ESBN, []),
    "mrso": (Role.MRSO, []),
    "second_mrso": (Role.MRSO, []),
    "nie": (Role.NIE, []),
    "auditor": (Role.AUDITOR, []),
    "admin": (Role.ADMIN, []),
}


def signed_in(user):
    client = Client()
    client.force_login(user)
    client.user, client.scope = user, user.scope
    return client


class People:
    """`people.esbn` is a test client, with `.user` and `.scope`."""

    def __getattr__(self, name):
        if name not in CAST:
            raise AttributeError(name)
        role, supplier_ids = CAST[name]
        user = User.objects.create_user(name, f"{name}@example.org", PASSWORD, role=role)
        user.suppliers.set(supplier_ids)
        setattr(self, name, signed_in(user))
        return getattr(self, name)
