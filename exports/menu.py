from portal.web import menu

menu.add("Exports", (10, "Why?", "exports:look-up"))
