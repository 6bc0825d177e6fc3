"""The roles, and the groups of them that pages are opened to."""

from django.db import models

from portal.market.parties import MARKETS, NI, ROI


class Role(models.TextChoices):
    SUPPLIER = "supplier", "Supplier user"
    SUPPLIER_ADMIN = "supplier-admin", "Supplier administrator"
    ESBN = "esbn", "ESBN staff"
    MRSO = "mrso", "MRSO"
    NIE = "nie", "NIE staff"
    AUDITOR = "auditor", "Auditor (read-only)"
    ADMIN = "admin", "Administrator"


Roles = frozenset[str]

SUPPLIERS: Roles = frozenset({Role.SUPPLIER, Role.SUPPLIER_ADMIN})

# Who may act. The administrator may do whatever staff may.
ADMINS: Roles = frozenset({Role.ADMIN})
ESBN: Roles = ADMINS | {Role.ESBN}
MRSO: Roles = ADMINS | {Role.MRSO}
NIE: Roles = ADMINS | {Role.NIE}
STAFF: Roles = ESBN | MRSO | NIE

# Who may look.
AUDITORS: Roles = frozenset({Role.AUDITOR})
ROI_READERS: Roles = ESBN | MRSO | AUDITORS
NI_READERS: Roles = NIE | AUDITORS
READERS: Roles = STAFF | AUDITORS
EVERYONE: Roles = READERS | SUPPLIERS

STAFF_MARKETS: dict[str, tuple[str, ...]] = {
    Role.ESBN: (ROI,),
    Role.MRSO: (ROI,),
    Role.NIE: (NI,),
    Role.AUDITOR: MARKETS,
    Role.ADMIN: MARKETS,
}
