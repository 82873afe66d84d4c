"""What a heading hints at. What its column holds has a say too; see doubts.py."""

import re

_ID = r"(id|index|no\.?|nr\.?|number|name|#)"
_TIMES = "round|date|time|timestamp|day|week|month|year|period|step|trial"
_PEOPLE = "agent|voter|person|player"
_MORE_PEOPLE = "user|participant|respondent|judge|customer|member|student|reviewer|rater|bidder|who"
INDEX = re.compile(r"|index|unnamed: ?\d+")
LABEL = re.compile(rf"({_TIMES}|{_PEOPLE}|item|id|row|name|label|good|number|task)s?([ _-]?{_ID})?|#|no\.|nr\.?")
ORDERED = re.compile(rf"({_TIMES}|good)s?")  # labels under these come in order
PERSON = re.compile(rf"({_PEOPLE}|{_MORE_PEOPLE})s?([ _-]?{_ID})?")
CODE = re.compile(r".*[ _.-](id|no\.?|nr\.?|number|code|key|#)|code|sku|key|ref")
COUNTER = re.compile(r"[xni]|x\.?\d|\.\.\.\d|_c0|obs|seq|idx|num|no|line|record|case|rowid|rownames?|s/?n|pos|\W+")
REMARKS = re.compile(r"(note|remark|comment)s?")
MARGIN = re.compile(r"(grand |sub ?-?)?(total|sum|all|overall|average|avg|mean|median|max(imum)?|min(imum)?)s?\b.*")
COUNT = re.compile(r"(grand |sub ?-?)?(total|sum|count|tally|head ?count)s?\b.*")
SECTION = re.compile(r".*:|(.* )?(team|group|section|shift|class|department|division|unit|crew|staff)s?( .*)?|\W{2}.*")
ABOUT_ITEMS = re.compile(
    r".*\b(note|remark|comment|category|type|kind|status|unit|description|detail|title|topic|place|location|room|venue"
    r"|source|result|winner|outcome|decision|group|team|e-?mail|colou?r|size|priority|currency)s?\b.*"
)
ABOUT_TIME = re.compile(r".*(date|time|datum|when|due|deadline|start|\bend\b|born|created|updated|[ _]at$|[ _]on$).*")


def folded(heading: str) -> str:
    return " ".join(str(heading).split()).casefold()


def hints(pattern: re.Pattern[str], heading: str) -> bool:
    return bool(pattern.fullmatch(heading.strip().casefold()))


def names_labels(heading: str) -> bool:
    return hints(INDEX, heading) or hints(LABEL, heading)


def names_key(heading: str) -> bool:
    """A wider net than `names_labels`, which needs the cells to agree."""
    return names_labels(heading) or hints(PERSON, heading) or hints(CODE, heading)
