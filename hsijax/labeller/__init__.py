"""The labelling page: paint a scene in the browser, and watch its map. It needs `hsijax[label]`."""

from hsijax.errors import needs_extra

with needs_extra("label"):
    from hsijax.labeller.server import Server, start

__all__ = ["Server", "start"]
