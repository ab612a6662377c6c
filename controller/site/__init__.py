"""The site file: one installed surface, its links, mechanics, meter and link budget."""

from controller.site.load import Site, load_site

__all__ = ["Site", "load_site"]
