from portal.web import menu

menu.add(
    "Exports",
    (10, "Why?", "exports:look-up"),
    (30, "NC6 and NC7 forms", "exports:forms"),
    (40, "Queues", "exports:queues"),
    (50, "Export runs", "exports:runs"),
    (60, "Audit samples", "exports:samples"),
)
