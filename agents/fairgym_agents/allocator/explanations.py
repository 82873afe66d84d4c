"""What each possible decision would do, and what the policy makes of that."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Engine, EngineShield
from fairgym.support import Array
from fairgym.support.pickling import pickled_by_name
from fairgym.theory import TOLERANCE
from fairgym_agents.attacks.target import own_copy
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.wrappers import ShieldedPolicy


@pickled_by_name
@dataclass(frozen=True)
class Option:
    """One recipient or outcome that is on offer.

    Attributes:
        name: Hers, or the outcome's.
        deficits: [requirements], the deficits that would follow, in items.
        value: The value that would be delivered. A cost is negative.
        allowed: Whether the shield allows it. With no shield, all are allowed.
    """

    name: str
    deficits: Array
    value: float
    allowed: bool


@pickled_by_name
@dataclass(frozen=True)
class Explanation:
    """One decision, before it is made. As text, it is its sentence.

    Attributes:
        choice: The name of the option that the allocator would take.
        options: Each `Option` that is on offer.
        sentence: The choice in plain words, with how it compares to the others.
    """

    choice: str
    options: list[Option]
    sentence: str

    @override
    def __str__(self) -> str:
        return self.sentence


def _sentence(chosen: Option, options: list[Option], overruled: str | None, is_recipient: bool, costs: bool) -> str:
    fairest, richest = min(options, key=lambda one: one.deficits.max()), max(options, key=lambda one: one.value)
    words = f"It goes to {chosen.name}" if is_recipient else f"The outcome is {chosen.name}"
    if len(options) == 1:
        return f"{words}, since there is no other choice."
    words = f"The shield does not allow {overruled}, so {words[0].lower()}{words[1:]}" if overruled else words
    deficit = f"leaves the largest deficit at {chosen.deficits.max():.3g}"
    if chosen.deficits.max() <= fairest.deficits.max() + TOLERANCE:
        deficit += ", as low as any choice does"
    else:
        deficit += f", where {fairest.name} would leave {fairest.deficits.max():.3g}"
    verb, best = ("costs", "the least") if costs else ("delivers", "the most")
    value = best if chosen.value >= richest.value else f"against {abs(richest.value):.4g} with {richest.name}"
    return f"{words}: that {deficit}, and it {verb} {abs(chosen.value):.4g}, {value}."


def _allowed(engine: Engine, shield: EngineShield | None, policy: Any, state: Any, observations: Array) -> Array:
    """[actions]: by the allocator's shield, or else by one that the policy carries."""
    if shield:
        return shield.verdict().allowed[0]
    if isinstance(policy, ShieldedPolicy):
        verdict, _ = own_copy(policy).verdict(observations, copy.deepcopy(state), policy.starting(observations))
        return verdict.allowed[0]
    return engine.on_offer()[0]


def _options(engine: Engine, allowed: Array, names: list[str]) -> dict[int, Option]:
    actions = np.flatnonzero(engine.on_offer()[0])
    after = engine.fork(0 * actions)
    after.step(actions)
    columns = actions.tolist(), after.deficits(), after.report().welfare.tolist()
    return {
        action: Option(names[action], z, value, bool(allowed[action]))
        for action, z, value in zip(*columns, strict=True)
    }


def explanations(
    engine: Engine, shield: EngineShield | None, policy: Any, state: Any, names: list[str], observations: Array
) -> list[Explanation]:
    """One for each step of the waiting round. It plays on in `engine`, and leaves the policy and its state alone."""
    game, checked, state = engine.settings.game, CheckedPolicy(own_copy(policy), engine.settings), copy.deepcopy(state)
    told: list[Explanation] = []
    while not told or engine.steps_taken()[0]:
        options = _options(engine, _allowed(engine, shield, checked.policy, state, observations), names)
        actions, state = checked.act(engine, shield, observations, state)
        action, asked = int(actions[0]), int(checked.last_asked[0])
        overruled = names[asked] if asked in options and not options[asked].allowed else None
        chosen = options.get(action) or Option(names[action], engine.deficits(0), 0.0, True)
        sentence = _sentence(chosen, list(options.values()), overruled, game.spec.items, game.spec.costs)
        told.append(Explanation(chosen.name, list(options.values()), sentence))
        observations = engine.step(np.array([action]))
    return told
