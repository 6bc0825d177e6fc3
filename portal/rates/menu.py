from portal.web import menu

menu.add("Set-up", (45, "DUoS rates", "rates:list"))
