"""PrefLib's ordinal and categorical files: voters are agents, and alternatives are items or outcomes."""

import math
import re
from collections.abc import Sequence

import numpy as np

from fairgym.data.options import ALTERNATIVES, Options, option
from fairgym.data.stream import Stream, as_read, check_cells
from fairgym.support import limits
from fairgym.support.checks import known_name, whole_number

SUFFIXES = (".soc", ".soi", ".toc", ".toi", ".cat")
_NUMBER = r"[0-9]{1,9}"
_GROUP = rf"\{{(?:{_NUMBER}(?:,{_NUMBER})*)?\}}|{_NUMBER}"
_BALLOT = re.compile(rf"({_NUMBER}):((?:{_GROUP})(?:,(?:{_GROUP}))*)?")
_NOTE = "ballots, in which a favourite is worth 1 and the last 0, or as a chore costs 0 and the last 1"
_FETCH_AGAIN = "Mend the file, or download it again."


def _numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines, in today's layout. The earlier one has a count, the alternatives, the voters, and then ballots."""
    lines = [(k, line) for k, line in enumerate(re.split(r"\r\n?|\n", text), start=1) if line.strip()]
    if not lines or not re.fullmatch(_NUMBER, size := lines[0][1].strip()):
        return lines
    rest = [(k, line.partition(",")[0], line.partition(",")[2]) for k, line in lines[1:]]
    named, totals, ballots = rest[: int(size)], rest[int(size) :][:1], rest[int(size) + 1 :]
    return [
        (1, f"# NUMBER ALTERNATIVES: {size}"),
        *((k, f"# ALTERNATIVE NAME {number}: {name}") for k, number, name in named),
        *((k, f"# NUMBER VOTERS: {counts.partition(',')[0]}") for k, _, counts in totals),
        *((k, f"{times}:{ranking}") for k, times, ranking in ballots),
    ]


def _pick_voters(voters: int, agents: Sequence[str] | None, source: str) -> list[int]:
    """Their numbers, from 1, without making a name for each of very many."""
    if agents is None:
        if voters > limits.AGENTS:
            raise ValueError(
                f"{source} has {voters:,} voters, above the limit of {limits.AGENTS:,}. "
                f"Pick a few, as in {option('agents', ['voter 1', 'voter 2'])}."
            )
        return list(range(1, voters + 1))
    found = [re.fullmatch(r"voter ([1-9][0-9]{0,17})", str(name).strip().casefold()) for name in agents]
    for name, match in zip(agents, found, strict=True):
        if not match or int(match[1]) > voters:
            raise ValueError(f"Unknown agent in {source}: {name!r}. Choose from 'voter 1' to 'voter {voters}'.")
    return [int(match[1]) for match in found if match]


def read_preflib(text: str, source: str, suffix: str, options: Options) -> Stream:
    if options.ignore or options.recode:
        raise ValueError(f"ignore and recode are for tables, and {source} holds ballots. Leave them out.")
    facts, ballots = {}, []
    for number, line in _numbered_lines(text):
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
    complete = suffix in (".soc", ".toc")
    read = [_read_ballot(where, line, place, categories, complete, options.unlisted) for where, line in ballots]
    voters = whole_number(f"The number of voters in {source}", sum(times for times, _ in read), 2)
    kept = _pick_voters(voters, options.agents, source)
    if "NUMBER VOTERS" in facts and count("NUMBER VOTERS") != voters:
        raise ValueError(f"{source} announces {count('NUMBER VOTERS')} voters, but holds {voters}. {_FETCH_AGAIN}")
    check_cells(size * len(kept), source)
    ballot_of = np.searchsorted(np.cumsum([times for times, _ in read]), kept)
    values = np.array([worth for _, worth in read])[ballot_of].T
    rounds = [named.get(number) or str(number) for number in numbers]
    stream = as_read(values, [f"voter {number}" for number in kept], options, rounds=rounds, source=source)
    stream.notes, stream.ranked = (_NOTE, *stream.notes), True
    return stream


def _read_ballot(
    where: str, line: str, place: dict[int, int], categories: int, complete: bool, unlisted: float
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
    worth, above = np.full(len(place), unlisted), 0
    for k, group in enumerate(groups):
        if categories:
            value = 1 - k / max(1, categories - 1)
        else:
            value = (len(place) - above - (len(group) + 1) / 2) / max(1, len(place) - 1)
        worth[[place[number] for number in group]] = value
        above += len(group)
    return int(match[1]), worth


def with_alternatives(streams: list[Stream], asked: str | None, usual: str | None = None) -> list[Stream]:
    """The streams with their alternatives as `asked`, or as `usual` unless reading has settled that."""
    if asked is not None:
        known_name("choice for alternatives", asked, ALTERNATIVES)
    ballots = all(one.ranked and one.alternatives != "outcomes" for one in streams)
    if asked == "outcomes" and not ballots and not all(one.outcomes for one in streams):
        raise ValueError(
            f"alternatives='outcomes' is for PrefLib's ballots, and {streams[-1].source} holds items. "
            "Leave it out; for a table, name the outcome's column in columns."
        )
    if ballots and (asked or streams[0].alternatives or usual) == "outcomes":
        return [_as_rounds(streams)]
    if asked == "items" and any(one.alternatives == "outcomes" for one in streams):
        raise ValueError(f"{streams[0].source} was read with its alternatives as outcomes. Read it again, as items.")
    return [one.marked(alternatives=asked) if asked and ballots else one for one in streams]


def _as_rounds(files: list[Stream]) -> Stream:
    """Alternatives are matched by their names, and voters by their order."""
    first, outcomes = files[0], list(dict.fromkeys(name for one in files for name in one.rounds))
    check_cells(len(files) * len(outcomes) * len(first.agents), first.source)
    values = np.zeros((len(files), len(outcomes), len(first.agents)))
    on_offer, place = np.zeros(values.shape[:2], dtype=bool), {name: k for k, name in enumerate(outcomes)}
    for t, one in enumerate(files):
        if len(one.agents) != len(first.agents):
            raise ValueError(
                f"{one.source} has {len(one.agents):,} voters, and {first.source} has {len(first.agents):,}. "
                "Successive ballots need the same voters. "
                f"Pick as many from each, as in {option('agents', ['voter 1', 'voter 2'])}."
            )
        if len(set(one.rounds)) < len(one):
            raise ValueError(f"Two alternatives of {one.source} have one name. Give each its own.")
        own = [place[name] for name in one.rounds]
        values[t, own], on_offer[t, own] = one.values, True
    source = f"{first.source} and {len(files) - 1} more" if len(files) > 1 else first.source
    absences = any(one.absences for one in files)
    stream = Stream(values, first.agents, outcomes=outcomes, on_offer=on_offer, source=source, absences=absences)
    notes = (*first.notes, "each file is one round, with its alternatives as the outcomes")
    return stream.marked(notes=notes, ranked=True, alternatives="outcomes")


def repeated(stream: Stream, horizon: int) -> Stream:
    """All of its rounds, as often as the horizon needs."""
    times = math.ceil(horizon / len(stream))
    check_cells(times * stream.values.size, f"Over {horizon:,} rounds, {stream.source}")
    assert stream.on_offer is not None
    return stream.marked(
        values=np.tile(stream.values, (times, 1, 1)), on_offer=np.tile(stream.on_offer, (times, 1)), _rounds=None
    )
