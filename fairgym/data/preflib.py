"""PrefLib's ordinal and categorical files: voters are agents, and alternatives are items."""

import re

import numpy as np

from fairgym.data.stream import Stream, check_cells
from fairgym.support import limits
from fairgym.support.checks import whole_number

SUFFIXES = (".soc", ".soi", ".toc", ".toi", ".cat")
_NUMBER = r"[0-9]{1,9}"
_GROUP = rf"\{{(?:{_NUMBER}(?:,{_NUMBER})*)?\}}|{_NUMBER}"
_BALLOT = re.compile(rf"({_NUMBER}):((?:{_GROUP})(?:,(?:{_GROUP}))*)?")
_FETCH_AGAIN = "Mend the file, or download it again."


def read_preflib(text: str, source: str, suffix: str) -> Stream:
    facts, ballots = {}, []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        if line.lstrip().startswith("#"):
            key, _, fact = line.strip().lstrip("#").partition(":")
            facts[" ".join(key.upper().split())] = fact.strip()
        elif line.strip():
            ballots.append((f"{source}, line {number}", line))

    def count(key: str) -> int:
        if not re.fullmatch(_NUMBER, facts.get(key, "")) or not int(facts[key]):
            raise ValueError(f"{source} lacks a line '# {key}: N', with N above 0. {_FETCH_AGAIN}")
        return int(facts[key])

    size = whole_number(f"The number of alternatives in {source}", count("NUMBER ALTERNATIVES"), 1, 10**6)
    named = {int(key[17:]): name for key, name in facts.items() if re.fullmatch(f"ALTERNATIVE NAME {_NUMBER}", key)}
    numbers = sorted(named) if len(named) == size else list(range(1, size + 1))
    place = {number: k for k, number in enumerate(numbers)}
    categories = count("NUMBER CATEGORIES") if suffix == ".cat" else 0
    check_cells(size * len(ballots), source)
    read = [_read_ballot(where, line, place, categories, suffix in (".soc", ".toc")) for where, line in ballots]
    voters = whole_number(f"The number of voters in {source}", sum(times for times, _ in read), 2, limits.AGENTS)
    if "NUMBER VOTERS" in facts and count("NUMBER VOTERS") != voters:
        raise ValueError(f"{source} announces {count('NUMBER VOTERS')} voters, but holds {voters}. {_FETCH_AGAIN}")
    check_cells(size * voters, source)
    values = np.repeat([worth for _, worth in read], [times for times, _ in read], axis=0).T
    rounds = [named.get(number) or str(number) for number in numbers]
    return Stream(values, [f"voter {i + 1}" for i in range(voters)], rounds=rounds, source=source)


def _read_ballot(
    where: str, line: str, place: dict[int, int], categories: int, complete: bool
) -> tuple[int, np.ndarray]:
    """How many voters cast a ballot, and what each alternative is worth to them."""
    match = _BALLOT.fullmatch(re.sub(r"\s*([:,{}])\s*", r"\1", " ".join(line.split())))
    if not match:
        raise ValueError(f"{where}: {line!r:.60} is no ballot. Write one as in '3: 1,{{2,4}},3'.")
    groups = [[int(n) for n in re.findall(_NUMBER, group)] for group in re.findall(_GROUP, match[2] or "")]
    listed = [number for group in groups for number in group]
    if len(set(listed)) < len(listed) or not place.keys() >= set(listed):
        raise ValueError(f"{where}: an alternative is repeated, or is not among the {len(place)}. {_FETCH_AGAIN}")
    if complete and len(listed) < len(place):
        raise ValueError(f"{where}: the ranking is incomplete. Complete it, or name the file .soi or .toi.")
    if categories and len(groups) != categories:
        raise ValueError(f"{where}: the ballot has {len(groups)} categories, not {categories}. {_FETCH_AGAIN}")
    worth, above = np.zeros(len(place)), 0
    for k, group in enumerate(groups):
        if categories:
            value = 1 - k / max(1, categories - 1)
        else:
            value = (len(place) - above - (len(group) + 1) / 2) / max(1, len(place) - 1)
        worth[[place[number] for number in group]] = value
        above += len(group)
    return int(match[1]), worth
