"""`hsijax assess`: say how good a map is, and write the page to hand in."""

from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import show
from hsijax.reports.tables import printable
from hsijax.workflow import assess


def main(config: DictConfig) -> None:
    given = build.with_paths(config, "map", "labels", "training", "excluded")
    output = given.pop("output")
    found = assess(reference=given.pop("labels"), **given)
    for name, table in found.tables().items():
        if name != "matrix":
            show(table)
    print(f"\n{found.summary()}")
    if output is not None:
        print(f"Wrote {printable(str(found.save(output)))}, and its tables as CSV")
