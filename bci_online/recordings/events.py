"""The names of events. Light to import, as live markers pass through here too."""

import re
from collections.abc import Mapping

from bci_online.errors import BciError

CLASSES = ("left", "right", "foot", "tongue")
REST = "rest"
REJECTED = "rejected"

_SPELLINGS = {
    "left": "769 left lefthand handleft leftfist leftarm",
    "right": "770 right righthand handright rightfist rightarm",
    "foot": "771 foot feet bothfeet",
    "tongue": "772 tongue",
    REST: "276 277 rest resting idle idling relax",
    REJECTED: "1023 rejected rejectedtrial",
}
_MEANINGS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FILLER = {
    "ovtk",
    "gdf",
    "cue",
    "onset",
    "mi",
    "imagery",
    "imagine",
    "imagined",
    "motor",
    "stimulus",
    "comment",
}
_WHOLE_NUMBER = re.compile(r"\+?(-?\d{1,18})(\.0*)?", re.ASCII)
_SCIENTIFIC = re.compile(r"\d\.\d{1,30}e\+\d\d?", re.ASCII | re.IGNORECASE)


def tidy(name: str) -> str:
    """The name without padding, and a whole number without its decimals: '2.000' gives '2'."""
    name = name.strip(" \t\r\n\0")
    if whole := _WHOLE_NUMBER.fullmatch(name):
        return str(int(whole[1]))
    if _SCIENTIFIC.fullmatch(name) and float(name).is_integer():
        return str(int(float(name)))
    return name


def normalise(name: str) -> str:
    """'Left_hand', '769' and '769.0' all give 'left'. A name that is not known is only tidied."""
    name = tidy(name)
    words = re.split(r"[\s_/]+|(?<=\w)-", name.casefold())
    core = "".join(word for word in words if word not in _FILLER)
    return _MEANINGS.get(re.sub(r"^s(?=\d+$)", "", core), name)  # BrainVision puts an S before a code


def rename(name: str, renaming: Mapping[str, str]) -> str:
    """The class that `--events` gives a name, else its ordinary spelling."""
    if renaming:
        # From strict to loose, so that 'a=left,A=right' keeps the two apart.
        for spell in (tidy, _loose, normalise):
            wanted = spell(name)
            for old, new in renaming.items():
                if spell(old) == wanted:
                    return normalise(new)
    return normalise(name)


def parse_renaming(text: str) -> dict[str, str]:
    """Read 'T1=left,T2=right'. A name may hold commas itself: 'go,1=left,go,2=right'."""
    renaming: dict[str, str] = {}
    rest = text.strip().rstrip(",")
    while rest:
        pair = re.match(r"(.+?)=([^,=]+)(?:,|$)", rest, re.DOTALL)
        if not pair or not pair[1].strip() or not pair[2].strip():
            raise BciError(f"--events takes NAME=CLASS pairs, as in T1=left,T2=right; {rest!r} is not one.")
        old, new = pair[1].strip(), pair[2].strip()
        if renaming.setdefault(old, new) != new:
            raise BciError(f"--events gives {old!r} two classes, {renaming[old]!r} and {new!r}. Keep one.")
        rest = rest[pair.end() :]
    return renaming


def _loose(name: str) -> str:
    """BrainVision's 'Stimulus/S  1' is typed as 'S1' or 's 1'."""
    return re.sub(r"^(stimulus|response|comment)/|\s+", "", tidy(name).casefold())
