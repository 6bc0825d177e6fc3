from portal.web import menu

menu.add("Operations", (45, "DUoS rates", "rates:list"))
