from portal.web import menu

menu.add("Operations", (20, "Jobs", "operations:jobs"))
