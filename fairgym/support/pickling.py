"""How environments, allocators and policies pickle: as their arguments and a versioned snapshot.

A pickle so names no inner class or attribute, and those are free to change.
"""

from typing import Any, ClassVar

from typing_extensions import override

from fairgym.support import compat

FORMAT, VERSION = "fairgym-pickle", 2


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
        stored = dict(stored) if FORMAT in stored else compat.upgrade(self, dict(stored))
        if (version := stored.pop(FORMAT, VERSION)) > VERSION:
            raise ValueError(f"This pickle has version {version}, and this fairgym reads up to {VERSION}. Upgrade it.")
        attributes = stored.pop("attributes")
        vars(self).update(attributes)  # rebuilding may read them
        self._rebuild(**stored)
        vars(self).update(attributes)
