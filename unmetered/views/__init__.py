"""The pages, a module to a group of them. NIE staff change things, auditors look, and NI suppliers see their own."""

from portal.access import roles
from portal.access.routes import allow
from portal.market.parties import NI

for_all = allow(roles.NI_READERS | roles.SUPPLIERS, write=roles.NIE, market=NI)
for_staff = allow(roles.NI_READERS, write=roles.NIE, market=NI)
for_editors = allow(roles.NIE, market=NI)
