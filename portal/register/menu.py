from portal.web import menu

menu.add("", (20, "Meter points", "register:meter-points"))
menu.add("Set-up", (10, "Suppliers", "register:suppliers"))
menu.add("Exports", (20, "Sites with an MEC", "register:mec-list"))
