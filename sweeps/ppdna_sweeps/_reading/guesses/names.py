"""What the name of a column or variable says of its role."""

import re

_RESPONSES = {"y", "response", "outcome", "target", "label"}
_CLASSES = {
    "class",
    "label",
    "digit",
    "category",
    "type",
    "species",
    "speaker",
    "cluster",
    "diagnosis",
    "activity",
}
_EVENTS = {
    "status",
    "event",
    "death",
    "dead",
    "died",
    "censor",
    "censored",
    "cens",
    "relapse",
    "fustat",
    "delta",
}
_UNITS = {"subject", "subj", "patient", "participant", "person", "individual", "animal", "mouse", "sample"}
_IDENTIFIERS = {
    "id",
    "key",
    "pid",
    "eid",
    "uid",
    "rid",
    "ptid",
    "seqn",
    "subjid",
    "usubjid",
    "mrn",
    "filename",
}
_NUMBERINGS = {"no", "nr", "num", "number", "code", "name"}
_CLUSTERS = {
    "site",
    "centre",
    "center",
    "hospital",
    "clinic",
    "school",
    "batch",
    "family",
    "cluster",
    "group",
}
_TIMES = {
    *(
        "time",
        "times",
        "timepoint",
        "timestamp",
        "datetime",
        "date",
        "year",
        "yr",
        "quarter",
        "month",
        "months",
    ),
    *("week", "weeks", "day", "days", "hour", "hours", "hr", "minute", "visit", "wave", "period", "session"),
    *("occasion", "lag", "wavelength", "frequency", "t"),
}


def _words(name: str) -> list[str]:
    """``PatientID``, ``patient_id`` and ``patient.id`` all give patient and id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    spaced = re.sub(rf"\b({'|'.join(sorted(_UNITS))})(id|no)\b", r"\1 \2", spaced)
    return re.findall(r"[^\W_]+", spaced) or [""]


def is_usual_response(name: str) -> bool:
    """Such as ``y`` or ``outcome``."""
    return name.lower() in _RESPONSES


def names_a_time(name: str) -> bool:
    """Such as ``year``, ``visit_no`` or ``Time (s)``."""
    return not _TIMES.isdisjoint(_words(name))


def names_an_identifier(name: str) -> bool:
    """Such as ``id``, ``subject``, ``patient_no`` or ``site_id``, but not ``visit_id``."""
    words = _words(name)
    if names_a_time(name):
        return False
    if words[-1] in _IDENTIFIERS or (words[0] == "id" and len(words) == 2):
        return True
    return (words[0] in _UNITS and set(words[1:]) <= _NUMBERINGS) or words[-1] in ("no", "nr")


def names_a_cluster(name: str) -> bool:
    """Such as ``site_id``: something that holds several of the study's units."""
    return not _CLUSTERS.isdisjoint(_words(name))


def names_a_class(name: str) -> bool:
    """Such as ``class``, ``digit`` or ``species_code``."""
    return not _CLASSES.isdisjoint(_words(name))


def names_a_season(name: str) -> bool:
    """Such as ``doy``: a place in the year, whose effect is a smooth curve."""
    return "_".join(_words(name)) in ("doy", "yday", "day_of_year", "dayofyear", "woy", "week_of_year")


def names_a_weekday(name: str) -> bool:
    """Such as ``dow``."""
    return "_".join(_words(name)) in ("dow", "weekday", "wday", "day_of_week", "dayofweek")


def is_follow_up(name: str, response: str) -> bool:
    """Whether a column seems to be the time until the response's event, or until its censoring."""
    is_event = not _EVENTS.isdisjoint(_words(response))
    is_duration = re.search(
        r"fu_?time|follow|surv|^(os|pfs|dfs|rfs)_?(time|months|days)|_to_|^(time|days|months)$", name.lower()
    )
    return bool(is_event and is_duration)
