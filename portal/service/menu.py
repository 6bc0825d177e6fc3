from portal.web import menu

menu.add(
    "Operations",
    (20, "Jobs", "operations:jobs"),
    (40, "Audit trail", "operations:audit"),
    (50, "Service status", "operations:status"),
)
menu.add("Set-up", (20, "Parameters", "operations:parameters"))
