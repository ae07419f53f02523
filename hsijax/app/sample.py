"""`hsijax sample`: write the random points on which to check a map."""

from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import show
from hsijax.reports.tables import printable
from hsijax.workflow import sample


def main(config: DictConfig) -> None:
    given = build.with_paths(config, "map", "exclude")
    output = given.pop("output")
    points = sample(**given)
    points.save(output)
    show(points.table())
    print(f"Wrote {printable(output)}")
    print("Fill in the column 'class' without looking at the map, with ? where you cannot tell.")
    print("Then run `hsijax assess` with the map, and that file as its labels.")
