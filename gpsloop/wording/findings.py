"""A mistake in a surveyor's words: what happened, what else may have, and what would settle it."""

from __future__ import annotations

import math

from gpsloop.detection.facts import Assessment, Mistake, NearMiss, Remedy, Slip, Suspect
from gpsloop.model.network import Network
from gpsloop.model.text import count, digits, distance, listing
from gpsloop.wording.figures import size

NAMED = 4  # alternatives in a sentence
_WHOLE_SLIPS = {
    "reversed": "Its ends are swapped: the vector runs the other way",
    "feet": "It is in feet, not metres",
    "US feet": "It is in US survey feet, not metres",
    "feet twice": "It was converted from feet once too often",
    "US feet twice": "It was converted from US survey feet once too often",
    "millimetres": "It is in millimetres, not metres",
    "kilometres": "It is in kilometres, not metres",
    "axes swapped": "d{0} and d{1} are swapped",
    "name": "Its {0} station should be {meant}, not {written}",
}
PLAIN_MISS = 2  # times the limit; a check shot that is nearer may just be noisy
_TYPOS = {
    "sign": "has the wrong sign",
    "decimal point": "has its decimal point misplaced",
    "digits swapped": "has two digits swapped",
    "digit": "has a wrong digit",
    "round amount": "is out by exactly {}",
}
_REMEDIES = {
    "set up": "Set up on {} again and observe it from a neighbour, to settle it.",
    "tie to control": (
        "Tie the survey to one more control mark, near the doubtful one, to settle it."
    ),
    "repeat": "Observe {} again to settle it.",
    "repeat one": "Observe {} again to clear or convict that arc.",
    "halve": "A new baseline {} would rule out half of them.",
}


def explanation(result: Assessment, mistake: Mistake) -> str:
    story = _story(result, mistake)
    if mistake.is_unchallenged:
        story += " There were too many doubtful findings to weigh alternatives for this one."
    if mistake.is_by_order:
        story += " This takes the order of the rows as their order in time."
    if mistake.is_pending:
        story += " Its right value hangs on another finding's alternatives, so it is not corrected."
    if not mistake.is_ambiguous:
        return story
    network = result.network
    others = [suspect(network, rival) for rival in mistake.rivals[:NAMED]]
    choice = (
        f"Either {suspect(network, mistake.suspect)} is wrong by {size(mistake.offset)}, "
        f"or {listing(others, last='or', total=len(mistake.rivals))}. The loops cannot tell which."
    )
    if mistake.cause in _DISPLACEMENTS:
        return f"{choice} Suppose the first. {story}"
    if mistake.cause == "typo":
        return f"{choice} The error is a round number on one axis, so look for a wrong digit."
    return choice


def advice(remedy: Remedy | None) -> str | None:
    return None if remedy is None else _REMEDIES[remedy.kind].format("-".join(remedy.stations))


def suspect(network: Network, blamed: Suspect) -> str:
    if len(blamed.arcs) == 1 or blamed.marks:
        arcs = [network.describe(number - 1) for number in blamed.arcs]
        return " with ".join([*arcs, *(f"control mark {mark}" for mark in blamed.marks)])
    numbers = f"arcs {listing(blamed.arcs)}"
    when = f" in session {blamed.session}" if blamed.session else ""
    return {
        "setup": f"the set-up of {blamed.station}{when} ({numbers})",
        "rod": f"the run of shots from {blamed.station}{when} ({numbers})",
        "moved": f"the later visits to {blamed.station} ({numbers})",
        "receiver": f"receiver {blamed.receiver} ({numbers})",
    }.get(blamed.kind, f"the group of {numbers}")


def near_miss(network: Network, miss: NearMiss) -> str:
    if (shot := miss.check_shot) and miss.ratio < PLAIN_MISS:
        return f"{shot.name} misses {shot.mark} by {distance(shot.distance)}, more than is usual."
    if shot:
        return (
            f"{shot.name} misses {shot.mark} by {distance(shot.distance)}. If it is a check shot "
            "on that mark, one of the two is wrong; give both one name to find out which."
        )
    subject = suspect(network, miss.suspect)
    return (
        f"{subject[0].upper()}{subject[1:]} is out by {size(miss.offset)}, "
        f"{miss.ratio:.0%} of what would fail."
    )


def same_place(name: str, mark: str, apart: float) -> str:
    return f"{name} stands {distance(apart)} from {mark}, so they are probably one mark."


def _story(result: Assessment, mistake: Mistake) -> str:
    if mistake.slip:
        agreement = f"It then agrees with the other arcs to {distance(mistake.gap)}."
        return f"{_slip(mistake.slip)}. {agreement}"
    if mistake.cause == "control":
        assert result.control
        line = result.control.lines[result.control.names.index(mistake.suspect.marks[0])]
        return (
            f"Its coordinates ({result.control.file}, line {line}) disagree with the survey and "
            f"the other control by {size(mistake.offset)}. Check them, and whether the mark has "
            "moved."
        )
    if mistake.cause in _DISPLACEMENTS:
        return _DISPLACEMENTS[mistake.cause](mistake)
    if mistake.renaming:
        return _renaming(mistake)
    return f"It disagrees with the other arcs by {size(mistake.offset)}. " + (
        "The error is vertical: check the antenna heights at both ends."
        if mistake.direction == "vertical"
        else "No simple slip explains it."
        if len(mistake.offset) == 3
        else "No cause is certain; check its direction and the names of its ends."
    )


def _slip(slip: Slip) -> str:
    if slip.rule in _WHOLE_SLIPS:
        return _WHOLE_SLIPS[slip.rule].format(*slip.axes, written=slip.written, meant=slip.meant)
    written, meant = float(slip.written), float(slip.meant)
    what = _TYPOS[slip.rule].format(distance(round(abs(meant - written), 9)))
    return f"d{slip.axes[0]} {what}: {digits(written)} should be {digits(meant)}"


def _subject(mistake: Mistake) -> str:
    when = (
        f"In session {mistake.session}"
        if mistake.session and mistake.suspect.kind != "moved"
        else "In these arcs"
    )
    return f"{when}, {mistake.station}"


def _renaming(mistake: Mistake) -> str:
    assert mistake.renaming and mistake.station
    name = mistake.renaming.name
    if mistake.renaming.is_throughout:
        place = same_place(mistake.station, name, math.hypot(*mistake.offset))
        return f"{place} The name {mistake.station} should be {name}."
    if mistake.renaming.is_new:
        return (
            f"One name is used for two marks. {_subject(mistake)} is {size(mistake.offset)} from "
            f"where its other arcs put it. The repair calls this mark {name}; check in the field "
            "book which should keep the name."
        )
    gap = distance(mistake.gap)
    return f"{_subject(mistake)} should be {name}: the arcs meet within {gap} of that mark."


def _setup(mistake: Mistake) -> str:
    story = (
        f"{_subject(mistake)} is displaced by {size(mistake.offset)}, the same in "
        f"{count(len(mistake.arcs), 'arc')}. {_setup_cause(mistake)}"
    )
    if mistake.suspect.kind == "rod":
        story = (
            f"{_subject(mistake)} is displaced by {size(mistake.offset)} for the last "
            f"{count(len(mistake.arcs), 'shot')} of its run. The base was probably knocked."
        )
    if mistake.is_whole_session:
        story += " The opposite error at the rover, all session long, would look the same."
    return story


def _setup_cause(mistake: Mistake) -> str:
    if (local := mistake.local) is None:
        hint = " (--origin LAT,LON tells which)" if len(mistake.offset) == 3 else ""
        return f"Probably a wrong antenna height or bad centring{hint}."
    if mistake.direction == "vertical":
        way = "small" if local[2] > 0 else "large"
        return f"The antenna height was probably entered {distance(abs(local[2]))} too {way}."
    if mistake.direction == "horizontal":
        return f"The centring was probably out by {size(local[:2])}."
    return "Check both the antenna height and the centring."


def _rod(mistake: Mistake) -> str:
    when = f" in session {mistake.session}" if mistake.session else ""
    story = (
        f"The rover is displaced by {size(mistake.offset)} in {count(len(mistake.arcs), 'shot')} "
        f"in a row from {mistake.suspect.station}{when}. "
    )
    if mistake.local and mistake.direction == "vertical":
        way = "small" if mistake.local[2] > 0 else "large"
        return (
            f"{story}The rod height was probably entered {distance(abs(mistake.local[2]))} too "
            f"{way}."
        )
    if mistake.local:
        return f"{story}It is not just in height, so suspect a wrong fix, or a base that shifted."
    return f"{story}Probably a wrong rod height, or a base that shifted."


def _moved(mistake: Mistake) -> str:
    assert mistake.renaming
    when = f"From session {mistake.session} on" if mistake.session else "Starting with these arcs"
    return (
        f"{when}, every visit puts {mistake.station} {size(mistake.offset)} from where the earlier "
        "ones do. The mark probably moved or was reset. The vectors are sound, so the repair calls "
        f"its new place {mistake.renaming.name}."
    )


def _receiver(mistake: Mistake) -> str:
    story = (
        f"Wherever receiver {mistake.receiver} stood, "
        f"the mark is displaced by {size(mistake.offset)}. "
    )
    if mistake.local and mistake.direction == "vertical":
        way = "high" if mistake.local[2] > 0 else "low"
        return f"{story}It reads {way}: check its antenna model and how its height is measured."
    return f"{story}Check its antenna model, its tribrach and how its height is measured."


_DISPLACEMENTS = {"setup": _setup, "rod": _rod, "moved": _moved, "receiver": _receiver}
