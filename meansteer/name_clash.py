"""Our top-level packages have everyday names, which a user's own files may have too."""

import sys
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parent.parent


def refuse_shadowing(*packages: str) -> None:
    """Raise ImportError if importing one of these would give anything but ours. Runs none."""
    for name in packages:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            spec = find_spec(name)
            origin = spec and (spec.origin or next(iter(spec.submodule_search_locations or []), ""))
        if not origin or Path(origin).resolve() != _HOME / name / "__init__.py":
            raise ImportError(
                f"meansteer has a package named {name!r}, and {origin or 'another module'} hides "
                "it. Rename that, or run Python from another folder.",
                name=name,
            )
