from portal.web import menu

menu.add("", (25, "Reports", "reports:index"))
