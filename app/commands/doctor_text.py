"""What `doctor` prints."""

import textwrap
from collections import Counter

from jumppremia.jobs.doctor.findings import Finding

_WIDTH = 100
_INDENT = " " * 9


def finding_lines(finding: Finding) -> str:
    state = finding.state if finding.state == "ok" else finding.state.upper()
    detail = finding.detail if finding.detail.isprintable() else repr(finding.detail)[1:-1]
    paragraphs = [f"{state:<{len(_INDENT)}}{finding.subject}: {detail}"]
    if finding.remedy:
        paragraphs.append(f"{_INDENT}What to do: {finding.remedy}.")
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent=_INDENT, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, paragraphs))


def verdict(findings: list[Finding]) -> str:
    states = Counter(finding.state for finding in findings)
    if states["failed"]:
        return f"{states['failed']} of {len(findings)} checks failed."
    warned = f", {states['warning']} with a warning" if states["warning"] else ""
    return f"All {len(findings)} checks passed{warned}. Next: jumppremia serve"
