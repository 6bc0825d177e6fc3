"""Compares the MPRNs that a response shows with those that its view stated for the access log."""

import io
import re

import pypdf

from portal.register.models import FactPeriod
from tests.pages import checks

_NUMBER = re.compile(r"(?<![0-9A-Za-z])(?:10|81)[0-9]{9}(?![0-9A-Za-z])")
_LOGGED_AS_FILES = {"delivery:download", "api:file-content", "cssp:backing-data", "api:cssp-backing-data"}
"""Issued files, whose downloads are in the audit trail."""
_NOT_DATA = {
    "intake:upload",
    "intake:template",
    "cssp:reads-template",
    "delivery:sample",
    "api:message-sample",
    "privacy:log",
}
"""Made-up examples, and the log itself."""


def sites_of(scope):
    """The MPRNs that have ever been a supplier's own, or for staff all of them."""
    periods = FactPeriod.unscoped.all()
    periods = periods.filter(supplier_id__in=scope.supplier_ids) if scope.is_supplier else periods
    return {mprn for row in periods.values_list("mprn", "grouped_mprn") for mprn in row if mprn}


def _shown(made):
    """The numbers that look like MPRNs. Links and a form's fields repeat what was typed, so they are left out."""
    if made.is_page:
        text = " ".join(made.tree.xpath("//text()[not(ancestor::textarea)]"))
    elif made.content_type == "application/pdf":
        text = " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(made.content)).pages)
    else:
        text = checks.text_of(made)
    return set(map(int, _NUMBER.findall(text)))


def not_stated(scope, visits):
    """The routes that showed a meter point and did not state it, each with an address and the MPRNs."""
    sites = sites_of(scope)
    return {
        made.route: (made.url, sorted(missed)[:3])
        for made in visits
        if made.status in (200, 404)
        and made.route not in _LOGGED_AS_FILES | _NOT_DATA
        and not made.is_recorded_as_a_file
        if (missed := _shown(made) & sites - made.stated)
    }


def stated_but_anothers(scope, visits):
    sites = sites_of(scope)
    return {made.url: sorted(made.stated - sites) for made in visits if made.stated - sites}
