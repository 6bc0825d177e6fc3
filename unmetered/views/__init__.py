"""The unmetered pages and their access rules. NIE staff edit, auditors read, and NI suppliers read their own data."""

from portal.access import roles
from portal.access.routes import allow
from portal.market.parties import NI

for_all = allow(roles.NI_READERS | roles.SUPPLIERS, write=roles.NIE, market=NI)
for_staff = allow(roles.NI_READERS, write=roles.NIE, market=NI)
for_editors = allow(roles.NIE, market=NI)
