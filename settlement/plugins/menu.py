from portal.web import menu

menu.add(
    "Settlement",
    (10, "Calendar", "settlement:calendar"),
    (20, "Settlement runs", "settlement:runs"),
    (50, "Supplier import", "settlement:imports"),
)
menu.add("Set-up", (30, "Supplier units", "settlement:units"), (31, "Loss factors", "settlement:loss-factors"))
