from functools import cached_property

from django.contrib.auth.models import AbstractUser
from django.db import models

from portal.accounts.roles import STAFF_MARKETS, SUPPLIERS, Role
from portal.accounts.scope import Scope


class User(AbstractUser):
    role = models.CharField(max_length=16, choices=Role)
    suppliers = models.ManyToManyField("register.Supplier", blank=True, related_name="users")

    @cached_property
    def scope(self) -> Scope:
        if not self.is_active:
            return Scope()
        if self.role in SUPPLIERS:
            markets = dict(self.suppliers.values_list("id", "market"))
            return Scope(self.username, self.role, frozenset(markets.values()), frozenset(markets))
        return Scope(self.username, self.role, frozenset(STAFF_MARKETS.get(self.role, ())))
