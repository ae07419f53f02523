"""HTML from the package's templates, in which every value is escaped."""

from typing import Any


def render(template: str, **values: Any) -> str:
    import jinja2

    loader = jinja2.PackageLoader("hsijax.reports", ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return pages.get_template(f"{template}.html.jinja").render(**values)
