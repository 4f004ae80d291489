"""Whether a column's labels look like facts about particular people."""

from __future__ import annotations

import re

from lcic.columns.census import FEW_VALUES
from lcic.columns.column import Column
from lcic.tables.cells import name_words

_LABELS_TRIED = 200
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_PHONE = re.compile(
    r"(?:\+\d[\d ()./-]{7,}\d|(?:\d[ .-])?\(?\d{2,5}\)?[ ./-]+\d{3,4}[ .-]\d{3,4}"
    r"|0\d{2,4}[ /-]\d{5,8})"
    r"(?: ?(?:x|ext\.?) ?\d+)?"
)
_STREET = re.compile(
    r"\d\w*,? .*\b(?:st|street|rd|road|ave?|avenue|blvd|boulevard|ln|lane|dr|drive|way|court|ct|"
    r"circle|place|pl|square|terrace|close|rue|calle|via)\b.*|p\.? ?o\.? box \d+.*"
    r"|.*(?:stra(?:ss|ß)e|str\.|weg|platz|gatan|straat|vej) ?\d+.*|(?:rue|calle|via|rua) .*\d+",
    re.IGNORECASE,
)
_NAME = re.compile(r"[^\W\d_]+(?:[ ,.'’-]+[^\W\d_]+)*\.?")
_PHONE_WORDS = {"phone", "telephone", "tel", "mobile", "fax", "phonenumber"}
_ADDRESS_WORDS = {"address", "addr", "street", "addressline"}
_NAME_PARTS = re.compile(r".*(?:(?:first|last|given|family|full|middle|maiden|user|sur|fore)name)")
_PEOPLE = {
    *("customer", "client", "contact", "patient", "employee", "person", "owner", "member"),
    *("student", "user", "author", "manager", "driver", "doctor", "teacher", "passenger"),
    *("buyer", "seller", "agent", "rep", "salesperson", "player", "guest", "tenant", "donor"),
}
# Telling people by their names alone would take a dictionary of all. These mark a list of them.
_GIVEN_NAMES = {
    *("james", "john", "robert", "michael", "william", "david", "richard", "joseph", "thomas"),
    *("mary", "patricia", "jennifer", "linda", "elizabeth", "barbara", "susan", "sarah", "karen"),
    *("anna", "maria", "emma", "laura", "julia", "alice", "daniel", "peter", "paul", "mark"),
    *("jose", "juan", "carlos", "ana", "mohammed", "ahmed", "ali", "fatima", "wei", "priya"),
}
_GIVEN_SHARE = 0.1


def personal_data(column: Column) -> str | None:
    """What the labels look like, such as "email addresses", or None."""
    labels = column.labels[:: max(1, column.levels // _LABELS_TRIED)]
    if len(labels) < 2 or column.kind == "date":
        return None
    words = name_words(column.name)

    def mostly(pattern: re.Pattern[str] | str) -> bool:
        return 2 * sum(bool(re.fullmatch(pattern, label)) for label in labels) > len(labels)

    if mostly(_EMAIL):
        return "email addresses"
    if mostly(_PHONE) or (_PHONE_WORDS & {*words} and mostly(r"(?:\D{0,3}\d){7,}")):
        return "phone numbers"
    if mostly(_STREET) or (_ADDRESS_WORDS & {*words} and mostly(r"(?=.*\d).* .*")):
        return "street addresses"
    return "names" if mostly(_NAME) and _are_names(labels, words) else None


def names_people(name: str) -> bool:
    """Whether a column's name is like customer, patient_no or household_id."""
    words = name_words(name)
    subject = re.sub(r"(name|id|key|no|nr|num|number)$", "", "".join(words))
    return subject in _PEOPLE or words[-1:] == ["id"] or words[:1] == ["id"]


def _are_names(labels: tuple[str, ...], words: list[str]) -> bool:
    if _NAME_PARTS.fullmatch("".join(words)):
        return True
    parts = [re.split(r"[ ,]+", label) for label in labels]
    full = [
        part for part in parts if len(part) > 1 and part[0][:1].isupper() and part[-1][:1].isupper()
    ]
    subject = "".join(words).removesuffix("name")
    is_of_people = subject in ("", *_PEOPLE) or (words[-1] == "by" and len(words) > 1)
    if 2 * len(full) <= len(labels):
        return is_of_people and words[-1:] == ["name"] and len(labels) > FEW_VALUES
    given = sum(any(part.lower() in _GIVEN_NAMES for part in name) for name in full)
    return (is_of_people and bool(words)) or given >= max(2, _GIVEN_SHARE * len(labels))
