"""Prints a release's CycloneDX list, with what cyclonedx-py leaves out. Usage: complete_list.py LIST VERSION"""

import json
import sys
from pathlib import Path

LICENCES = {
    "pymupdf-fonts==1.0.5": "OFL-1.1",
    "pyrage==1.4.0": "MIT",
    "uritemplate==4.2.0": "BSD-3-Clause OR Apache-2.0",
}
"""The packages that state their licence only in free text. Read that text again when a version changes."""

path, version = sys.argv[1:]
listed = json.loads(Path(path).read_bytes())
listed["metadata"]["component"]["version"] = version  # which pyproject.toml does not spell out
for package in listed["components"]:
    if not package.get("licenses"):
        if (pin := f"{package['name']}=={package['version']}") not in LICENCES:
            sys.exit(f"{pin} declares no licence that can be read. Add it to LICENCES in deploy/complete_list.py.")
        package["licenses"] = [{"expression": LICENCES[pin], "acknowledgement": "concluded"}]
# Each operator has its own source of packages, so the list names none.
for package in listed["components"] + listed["metadata"]["tools"]["components"]:
    links = package.get("externalReferences", [])
    package["externalReferences"] = [link for link in links if link["type"] != "distribution"]
print(json.dumps(listed, indent=2))
