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
    note="Our own choice. It sets a query's target date, counted from when the supplier "
    "raises the query or sends it back to staff.",
)
