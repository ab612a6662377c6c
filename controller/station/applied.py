"""The site's own copies of the designs that it still needs, which outlive the user's folders."""

import hashlib
import shutil
from collections.abc import Collection

from controller.designs import Design, load_design, save_design
from controller.errors import InputError
from controller.site import Site


class AppliedDesigns:
    def __init__(self, site: Site) -> None:
        self._folder = site.state_dir / "applied"
        self._loaded: tuple[str, Design] | None = None

    def keep(self, design: Design, also: Collection[str | None]) -> str:
        """Returns the copy's key. Copies other than this one and those in `also` are removed."""
        content = repr((design.name, design.method, design.score, design.scenario)).encode()
        key = hashlib.sha256(content + design.phases_deg.tobytes()).hexdigest()[:16]
        try:
            load_design(self._folder / key)
        except InputError:  # Absent or damaged.
            save_design(design, self._folder / key)
        for copy in self._folder.iterdir():
            if copy.name not in (key, *also):
                shutil.rmtree(copy, ignore_errors=True)
        self._loaded = key, design
        return key

    def get(self, key: str) -> Design:
        if self._loaded is None or self._loaded[0] != key:
            self._loaded = key, load_design(self._folder / key)
        return self._loaded[1]
