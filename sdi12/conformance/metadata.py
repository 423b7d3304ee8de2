"""Checks of the metadata commands, which measure nothing."""

import re
from collections.abc import Mapping

from sdi12.conformance.examination import Examination
from sdi12.errors import BadReply
from sdi12.replies import strip_crc

_FIELD = re.compile(r"(?=.{,74}$),[^,;]+,[^,;]+(,[^;]*)?;")


def check_metadata(exam: Examination, counts: Mapping[str, int]) -> None:
    """`counts` is what the commands announced when they were really sent."""
    if not exam.since("1.4", "metadata", "metadata-fields"):
        return
    expect = exam.ledger.expect
    for body in ("M", "C", "MC"):
        reply = exam.reply(f"I{body}")
        match = re.fullmatch(r"\d{3}(\d\d)" if body == "C" else r"\d{3}(\d)", reply or "")
        if not expect("metadata", match, exam.said(f"I{body}", reply)) or match is None:
            continue
        count = int(match[1])
        differs = f"I{body} announced {count} values, and {body} {counts.get(body)}"
        expect("metadata", counts.get(body, count) == count, differs)
        for number in range(1, count + 2):
            asked = f"I{body}_{number:03}"
            reply = exam.reply(asked)
            text = _without_crc(exam, reply) if body == "MC" else reply
            right = _FIELD.fullmatch(text or "") if number <= count else text == ""
            if not expect("metadata-fields", right, exam.said(asked, reply)):
                break


def _without_crc(exam: Examination, reply: str | None) -> str | None:
    try:
        return strip_crc(exam.address + (reply or ""), loses_del=not exam.probe.raw)[1:]
    except BadReply:
        return None
