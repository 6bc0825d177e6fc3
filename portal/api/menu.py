from portal.web import menu

menu.add("Access", (50, "API reference", "api:docs"))
