from portal.web import menu

menu.add("", (35, "Queries", "queries:list"))
