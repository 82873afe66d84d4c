"""What every feature provides. The defaults change nothing."""

from typing import Any, ClassVar, Self

from fairgym.features.blocks import Block
from fairgym.games.base import Game
from fairgym.games.spec import Spec
from fairgym.state import State
from fairgym.support import Array
from fairgym.support.parts import Argument


class Feature:
    """A feature has its own `arguments`, its own `blocks` of an observation, and perhaps its own state."""

    arguments: ClassVar[tuple[Argument, ...]]
    blocks: ClassVar[tuple[type[Block], ...]]
    note_on_shares: ClassVar[str] = ""  # for a summary of what each agent received

    @classmethod
    def asked_for(cls, chosen: dict[str, Any], given: dict[str, Any]) -> Self | None:
        """Check its arguments. `chosen` has those that were `given`, and a scenario's defaults for the others."""
        raise NotImplementedError

    def own_arguments(self) -> dict[str, Any]:
        """The checked values of its arguments."""
        raise NotImplementedError

    def check(self, game: Game) -> None:
        """Refuse a game that it does not fit."""
        if not game.spec.takes_features:
            name = self.arguments[0].name
            raise ValueError(f"{game.name} is not defined with {name}. Leave {name} out, or use Proportional.")

    def for_data(self, tables: list[Array]) -> Self:
        """The same feature, as it does its job on these values."""
        return self

    def amend(self, spec: Spec) -> Spec:
        return spec

    def wrap(self, source: Any, external_rounds: bool) -> Any:
        """The compiled source of rounds, with this feature."""
        return source

    def n_numbers(self, game: Game) -> int:
        """The size of its state in one environment."""
        return 0

    def with_state(self, state: State, game: Game) -> State:
        return state

    def stored(self, state: State) -> dict[str, Array]:
        """Views of its state, by the names under which files hold them."""
        return {}
