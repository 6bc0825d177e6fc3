from portal.web import menu

menu.add(
    "Unmetered",
    (5, "Customers", "unmetered:customers"),
    (10, "Technical MPRNs", "unmetered:mprns"),
    (20, "Bills", "unmetered:bills"),
    (30, "Monthly billing", "unmetered:months"),
    (40, "Corrections", "unmetered:corrections"),
    (50, "Councils' lists", "unmetered:council-lists"),
)
menu.add("Set-up", (50, "Item types", "unmetered:types"), (51, "Calendars", "unmetered:calendars"))
