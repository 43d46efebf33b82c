"""What a header says of its column in a table of any kind: whether it holds names, times, rates or other amounts."""

from __future__ import annotations

import re
from enum import Enum, auto
from functools import lru_cache

from relang.formats.tables.cells import plain_words
from relang.formats.tables.headings import TIME_NOUNS

BRACKETS = re.compile(r"[(\[{（【](.*?)(?:[)\]}）】]|$)", re.S)


class Kind(Enum):
    NAME = auto()  # text, even where it is all digits
    NODE = auto()  # whole numbers and text, cell by cell, so that a node is the same in every column
    TIME = auto()
    RATE = auto()
    AMOUNT = auto()
    UNIT = auto()  # of the column before it
    UNKNOWN = auto()


_ITEMS = "part|item|article|artikel|component|material|model|serial|drawing|asset|equipment"
_NODES = "node|bus|vertex|knoten|noeud|nodo|station|site|end|endpoint|terminal"
# The first that fits is taken.
_HEADINGS = {
    Kind.UNIT: r"(?:\w+ )*(?:units?|einheit|unite|uom)",
    Kind.NODE: rf"(?:(?:from|to|source|target|start|end) ?)?(?:{_NODES})(?: ?(?:[12ab]|id|no|from|to))?"
    r"|from|to|source|target|src|dst|origin|destination|von|nach|de|vers|parent|child|id|no|nr|#|pos|position|index",
    Kind.NAME: rf"(?:{_ITEMS})(?: ?(?:no|nr|number|num|id|#|nummer))?|(?:\w+ )*(?:name|label|code|tag|description)"
    r"|(?:order|stock|catalog(?:ue)?) ?(?:no|nr|number|#)"
    r"|p ?n|s ?n|mpn|sku|nsn|ref|reference|refdes|designator|designation|version|revision|rev|firmware|lot|batch"
    r"|type|notes?|comments?|remarks?|teil|bauteil|bezeichnung|(?:teile|sach)nummer|nom|piece|nazwa|nazev"
    r"|название|наименование|деталь|名称",
    Kind.RATE: r"(?:\w+ )*(?:(?:fail\w*|fault|hazard|repair|demand|outage|fit) ?rates?|ausfallrate|lambda\w*|λ\w*"
    r"|afr|fpmh|taux de defaillance)(?: \w+)*|rate|fits?|frequency",
    Kind.TIME: rf"(?:\w+ )*(?:{'|'.join(sorted(TIME_NOUNS - {'t'}))}|mt[tb]\w+|mdt|mrt|mut|ttr|downtime|interval\w*"
    r"|period|delay|\w+zeit|\w+dauer|b10d?|l10)(?: \w+)*",
    Kind.AMOUNT: r"(?:\w+ )*(?:qty|quantity|quantite|count|anzahl|menge|cost|price|preis|kosten|weight|mass|capacity"
    r"|length|power|load|stock|temp|temperature|voltage|current|(?:un)?(?:availability|reliability)|probability"
    r"|flow|throughput|bandwidth|speed|value|amount|needed|required|shape|scale|beta|eta)(?: \w+)*|[pqkn]",
}
_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _HEADINGS.items()}
_COSTS = re.compile(r"\b(?:cost|price|preis|kosten)\b")


@lru_cache(maxsize=1024)
def kind_of(header: str) -> Kind:
    words = " ".join(plain_words(BRACKETS.sub(" ", header[:200])).split()[:12])
    if _COSTS.search(words) and not words.endswith("code"):  # `Downtime cost`, `Cost per unit`
        return Kind.AMOUNT
    kinds = (kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(words))
    return next((kind for kind in kinds if kind is not Kind.UNIT or " per " not in words), Kind.UNKNOWN)


def is_usual(header: str) -> bool:
    """Whether it is likelier a heading than a title or a name, which may well end in `unit` or speak of `power`."""
    words, kind = plain_words(BRACKETS.sub(" ", header[:200])).split(), kind_of(header)
    is_short = len(words) <= (1 if kind is Kind.UNIT else 2 if kind is not Kind.RATE else 4)
    is_numbered = kind is Kind.NODE and len(words) > 1 and len(words[-1]) == 1  # `Station A` is as often a node
    return kind is not Kind.UNKNOWN and is_short and not is_numbered and not header.endswith(":")
