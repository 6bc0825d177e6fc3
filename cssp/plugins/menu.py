from portal.web import menu

menu.add(
    "Supply suspension",
    (10, "Send a file", "cssp:send"),
    (20, "Submissions", "cssp:submissions"),
    (30, "Suspended sites", "cssp:sites"),
    (40, "Customer reads", "cssp:reads"),
    (50, "Invoices and credit notes", "cssp:invoices"),
    (60, "Reports and alerts", "cssp:cases"),
)
menu.add("Set-up", (40, "Suspension schemes", "cssp:schemes"), (41, "Suppliers and passwords", "cssp:suppliers"))
