from portal.access import roles
from portal.intake import cells
from portal.operations.parameters import Parameter

LEAST_DAYS = 30

RETENTION = Parameter(
    "delivery.retention",
    "Keep issued files for",
    "90",
    cells.whole(LEAST_DAYS, 36500),
    editors=roles.ADMINS,
    market="",
    unit="days",
    note=f"Our own choice. WP0031 requires at least {LEAST_DAYS} days (after point 34). "
    "A file that has not been collected is kept until it is.",
)
