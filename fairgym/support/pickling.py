"""How fairgym's objects pickle. A pickle names a class without its module, so that the class may move.

Environments, allocators and policies are stored as their arguments and a versioned snapshot. So they name no inner
class or attribute either, and those are free to change.
"""

import copyreg
from typing import Any, ClassVar, TypeVar

from typing_extensions import override

from fairgym import migrations

FORMAT, VERSION = "fairgym-pickle", 3
Kind = TypeVar("Kind", bound=type)


def _reduce_by_name(thing: Any, protocol: int) -> Any:
    recipe, kind = object.__reduce_ex__(thing, max(protocol, 2)), type(thing)
    if isinstance(recipe, str) or not migrations.is_ours(kind):
        return recipe
    maker, args, *rest = recipe
    if maker is copyreg.__newobj__:  # type: ignore[attr-defined]
        return migrations.blank, (kind.__name__, *args[1:]), *rest
    return migrations.made, (kind.__name__, *args), *rest


def pickled_by_name(kind: Kind) -> Kind:
    """Mark a class that users may pickle. With its subclasses in fairgym, it needs a name that no other such has."""
    kind.__reduce_ex__ = _reduce_by_name  # type: ignore[assignment, method-assign]
    migrations.pickled_bases.append(kind)
    return kind


@pickled_by_name
class Pickled:
    """`rebuilt` names the attributes that `_rebuild` makes. All others, a user's own too, are stored as they are."""

    rebuilt: ClassVar[tuple[str, ...]]

    def _stored(self) -> dict[str, Any]:
        """The keyword arguments of `_rebuild`. Their names are part of the format."""
        raise NotImplementedError

    def _rebuild(self, *args: Any, **stored: Any) -> None:
        raise NotImplementedError

    @override
    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name not in self.rebuilt}
        return {FORMAT: VERSION, "attributes": attributes, **self._stored()}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        stored = dict(stored)
        version = stored.pop(FORMAT, 1)
        if version > VERSION:
            raise ValueError(f"This pickle has version {version}, and this fairgym reads up to {VERSION}. Upgrade it.")
        stored = migrations.upgrade_pickle(self, stored, version)
        attributes = stored.pop("attributes")
        vars(self).update(attributes)  # rebuilding may read them
        self._rebuild(**stored)
        vars(self).update(attributes)
