from portal.web import menu

menu.add(
    "Operations",
    (20, "Jobs", "operations:jobs"),
    (30, "Parameters", "operations:parameters"),
    (40, "Audit trail", "operations:audit"),
    (50, "Service status", "operations:status"),
)
