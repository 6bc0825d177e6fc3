from portal.web import menu

menu.add("", (10, "Files", "delivery:files"))
