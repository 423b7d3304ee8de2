"""Checks of waking, sleeping, addresses and identification. None of them measures."""

import re

from sdi12.conformance.examination import Examination
from sdi12.conformance.probes import UartProbe
from sdi12.errors import AddressInUse, NoResponse

_ASLEEP_AFTER = 0.15
_SLOW_WAKING_RESENDS = 3
_AFTER_ADDRESS_CHANGE = 1.1


def check_presence(exam: Examination) -> None:
    probe = exam.probe
    reply = exam.reply("")
    if reply is None and isinstance(probe, UartProbe):
        probe.resends = _SLOW_WAKING_RESENDS
        reply = exam.reply("")
    text = exam.reply("I")
    if reply is None and text is None:
        raise NoResponse(
            f"no sensor answers at address {exam.address}: check its power and wiring, or scan "
            "for its address"
        )
    exam.ledger.expect("acknowledge", reply == "", exam.said("", reply))
    well_formed = re.fullmatch(r"1[0-4].{17,30}", text or "")
    exam.ledger.expect("identify", well_formed, exam.said("I", text))
    if text and re.match(r"1\d", text):
        exam.version = f"1.{text[1]}"


def check_addressing(exam: Examination) -> None:
    probe, address = exam.probe, exam.address
    if exam.since("1.2", "query"):
        heard = probe.ask("?!") or probe.ask("?!")
        if heard is None or (heard.text == address and heard.parity is not False):
            exam.ledger.expect("query", heard, "?! gave no reply")
        else:
            exam.cannot("other sensors seem to answer as well", "query")
        exam.strays()
    # The second ends as a command for this sensor would.
    for command in (f"{exam.spare}!", f"{exam.spare}{'D' if address.isdigit() else 'I'}{address}!"):
        heard = probe.ask(command)
        answered = heard is not None and heard.text[:1] == address
        exam.ledger.expect("other-address", not answered, f"it answered {command}")


def check_breaks(exam: Examination) -> None:
    probe, command, expect = exam.probe, f"{exam.address}!", exam.ledger.expect
    if not (isinstance(probe, UartProbe) and probe.breaks):
        rules = ("wake", "short-break", "stay-awake", "standby", "standby-address")
        exam.cannot("breaks are not under the host's control on this link", *rules)
        return

    def answers_unwoken() -> bool:
        return probe.ask(command, wake=False) is not None

    # A busy host may be too slow once, so that the sensor falls asleep by rights.
    awake = any(exam.ask("") and answers_unwoken() for _ in range(3))
    expect("stay-awake", awake, f"{command} just after a reply was not answered")
    exam.ask("")
    probe.clock.sleep(_ASLEEP_AFTER + probe.slack)
    sleeps = expect("standby", not answers_unwoken(), f"{command} was answered with no break")
    probe.clock.sleep(_ASLEEP_AFTER + probe.slack)
    if sleeps:
        probe.send_break(0.004)
        expect("short-break", not answers_unwoken(), "3.75 ms of spacing woke it")
    if sleeps and probe.exact and not probe.resends:
        probe.clock.sleep(_ASLEEP_AFTER)
        probe.send_break(0.012 + probe.slack / 4)
        expect("wake", answers_unwoken(), "it needs a longer break")
    exam.cannot("the sensor never sleeps" if not sleeps else "a host cannot time it", "wake")
    exam.cannot("the sensor never sleeps", "short-break")
    if exam.ask(""):
        probe.send_unanswered(f"{exam.spare}!")
        expect("standby-address", not answers_unwoken(), f"it answered after {exam.spare}!")


def check_address_change(exam: Examination, spare: str) -> None:
    """Moves the sensor to `spare` and back."""
    probe, home = exam.probe, exam.address
    if not exam.since("1.2", "change-address"):
        return
    if other := next(filter(None, (probe.ask(f"{spare}!") for _ in range(3))), None):
        if other.text == home:
            exam.cannot("it answers to other addresses", "change-address")
            return
        raise AddressInUse(f"a sensor answers at {spare}: choose another spare address")
    try:
        heard = probe.ask(f"{home}A{spare}!")
    finally:
        probe.clock.sleep(_AFTER_ADDRESS_CHANGE)
        moved = any(probe.ask(f"{spare}!") for _ in range(3))
        for _ in range(3 if moved else 0):
            probe.ask(f"{spare}A{home}!")
            probe.clock.sleep(_AFTER_ADDRESS_CHANGE)
            if probe.ask(f"{home}!"):
                break
    if heard is None and not moved:
        exam.ledger.note("change-address", "skipped", "its address is not set by command")
        return
    now_at, said = spare if moved else home, heard and heard.text
    exam.ledger.expect("change-address", said == now_at, f"it said {said!r} and was at {now_at}")
    exam.ledger.expect("change-address", exam.ask(""), f"IT MAY BE LEFT AT ADDRESS {spare}")
