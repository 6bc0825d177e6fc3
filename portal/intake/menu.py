from portal.web import menu

menu.add(
    "Operations",
    (5, "Upload a file", "intake:kinds"),
    (10, "Loaded files", "intake:loads"),
    (15, "Rows set aside", "intake:set-aside"),
)
