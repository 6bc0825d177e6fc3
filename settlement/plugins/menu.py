from portal.web import menu

menu.add(
    "Settlement",
    (10, "Calendar", "settlement:calendar"),
    (20, "Settlement runs", "settlement:runs"),
    (30, "Supplier units", "settlement:units"),
    (40, "Loss factors", "settlement:loss-factors"),
    (50, "Supplier import", "settlement:imports"),
)
