from portal.web import menu

menu.add(
    "Access",
    (10, "My account", "accounts:me"),
    (20, "Users", "accounts:users"),
    (30, "API tokens", "accounts:tokens"),
    (40, "SFTP keys", "accounts:keys"),
    (60, "Reference data", "admin:index"),
)
