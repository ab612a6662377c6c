"""The site file: one installed surface, its links, mechanics, meter and link budget."""

from controller.site.load import Site, as_site, load_site

__all__ = ["Site", "as_site", "load_site"]
