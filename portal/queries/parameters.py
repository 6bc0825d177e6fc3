from portal.access import roles
from portal.intake import cells
from portal.operations.parameters import Parameter

ANSWER_WITHIN = Parameter(
    "queries.answer_within",
    "Answer a query within",
    "14",
    cells.whole(1, 365),
    editors=roles.ADMINS,
    market="",
    unit="days",
    note="Ours. Counted from when the query is raised, or comes back from its supplier.",
)
