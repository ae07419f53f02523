"""`hsijax suggest`: write the points to label next."""

from pathlib import Path

from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import show, track
from hsijax.io.stored.questions import check_closed, check_questions, holds_questions
from hsijax.reports.tables import printable
from hsijax.workflow import suggest


def main(config: DictConfig) -> None:
    output, method = Path(config.output).expanduser(), build.build_method(config)
    check_closed(output)
    scene = build.build_partial_scene(config, also=output if holds_questions(output) else None)
    check_questions(output, scene)  # as saving does, but before the work
    rule = build.build_rule(config, "rule")
    found = suggest(
        scene,
        method,
        preprocess=build.settings(config)["preprocess"],
        count=config.count,
        rule=rule,
        seed=config.seed,
        tile=config.tile,
        progress=track,
    )
    sheet = found.save(output)
    show(found.table())
    print(f"Wrote {printable(str(output))} and {printable(str(sheet))}")
    print("Fill in the column 'class', with ? where you cannot tell. Then run this command again.")
