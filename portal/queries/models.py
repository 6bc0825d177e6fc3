from typing import Any

from django.db import models
from django.db.models import Q
from django.utils import timezone

from portal.access.roles import Role
from portal.access.scope import Scoped
from portal.market import clock


class Team(models.TextChoices):
    """A team of staff with its own queue of queries. Each is also a role."""

    ESBN = Role.ESBN.value, "ESB Networks"
    MRSO = Role.MRSO.value, "MRSO"
    NIE = Role.NIE.value, "NIE Networks"


class State(models.TextChoices):
    OPEN = "open", "With staff"
    WAITING = "waiting", "With the supplier"
    ANSWERED = "answered", "Answered"
    CLOSED = "closed", "Closed"


UNANSWERED = (State.OPEN, State.WAITING)


class Query(Scoped):
    """One supplier's question about some values of one topic."""

    reference = models.CharField(max_length=20, unique=True)
    market = models.CharField(max_length=3)
    supplier = models.ForeignKey("register.Supplier", models.PROTECT, related_name="+")
    topic = models.CharField(max_length=20)
    about = models.CharField(max_length=100)
    team = models.CharField(max_length=4, choices=Team)
    state = models.CharField(max_length=8, choices=State, default=State.OPEN)
    raised_at = models.DateTimeField(default=timezone.now)
    target_date = models.DateField()

    supplier_field = "supplier_id"
    market_field = "market"

    class Meta:
        verbose_name_plural = "queries"
        indexes = [models.Index(fields=["state", "team", "target_date"])]

    def __str__(self) -> str:
        return self.reference

    @property
    def is_overdue(self) -> bool:
        return self.state == State.OPEN and self.target_date < clock.today()

    @property
    def mprn_text(self) -> str:
        """Return the text that may name meter points, for the access log."""
        return self.about


def overdue() -> Q:
    return Q(state=State.OPEN, target_date__lt=clock.today())


class _QueryPart(Scoped):
    supplier_field = "query__supplier_id"
    market_field = "query__market"

    class Meta:
        abstract = True


class QueriedValue(_QueryPart):
    """A value that a query is about, with its facts as the supplier saw them when it raised the query."""

    query = models.ForeignKey(Query, models.PROTECT, related_name="+", db_index=False)
    key = models.CharField(max_length=60, db_index=True)
    label = models.CharField(max_length=100)
    url = models.CharField(max_length=200, blank=True)
    mprn = models.BigIntegerField(null=True, db_index=True)
    facts: Any = models.JSONField()
    """Pairs of a name and its text, since PostgreSQL would reorder an object."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["query", "key"], name="value_queried_once")]


class Post(_QueryPart):
    """A message in a query's thread, with the state and the team that it left the query in."""

    query = models.ForeignKey(Query, models.PROTECT, related_name="+")
    at = models.DateTimeField(default=timezone.now, db_index=True)
    author = models.CharField(max_length=150)
    for_team = models.CharField(max_length=4, choices=Team, blank=True)
    """The team that the author wrote for. Empty for a supplier's post."""
    text = models.TextField()
    state = models.CharField(max_length=8, choices=State)
    team = models.CharField(max_length=4, choices=Team)
    correction = models.CharField(max_length=200, blank=True)
    correction_url = models.CharField(max_length=200, blank=True)

    @property
    def mprn_text(self) -> str:
        """Return the text that may name meter points, for the access log."""
        return f"{self.text} {self.correction}"
