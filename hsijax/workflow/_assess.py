"""`assess`: compare a map with reference labels, by the estimator that their design allows."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hsijax.core import options
from hsijax.errors import InputError, OptionError
from hsijax.io.class_maps import open_map
from hsijax.io.labels.legend import LabelOptions, Unlabelled
from hsijax.io.labels.reference import Reference, labelled_pixels, open_references
from hsijax.io.raster import Raster
from hsijax.io.stored import footprints
from hsijax.io.stored.designs import Stratum, excluded_file, from_cell
from hsijax.reports.assessment import Assessment
from hsijax.workflow._sample import Sample
from hsijax.workflow.estimating import Comparison

logger = logging.getLogger(__name__)

DESIGNS = ("stratified", "random", "complete", "unknown")


def assess(
    map: Any,
    reference: Any,
    *,
    design: str | Sample | None = None,
    training: Any = None,
    unlabelled: Unlabelled = None,
    labels_variable: str | None = None,
    labels_unlabelled: Unlabelled = None,
    class_field: str | None = None,
    name_field: str | None = None,
    coordinates: str | None = None,
    encoding: str | None = None,
    excluded: Any = None,
) -> Assessment:
    """Estimate a map's accuracy and its classes' areas. Classes are matched by name, or else by id.

    Args:
        map: class ids with 0 for none, as an array or as the path of any map.
        reference: the true ids with 0 where not checked, or the paths of labels in any format.
        design: how the reference pixels were chosen. A file from `sample` carries its own, and a
            `Sample` is one too; both serve any map of the same ground. Otherwise it is "stratified"
            by this map's classes, simple "random", or "complete". Labels of "unknown" design,
            such as polygons, get counts only.
        training: the labels that trained the model, to see if any are in the reference. A GeoTIFF
            from `predict` records them itself.
        unlabelled: the map's values that mean no class, if not 0 and its no-data.
        labels_variable: as for `read_scene`, like the arguments after it.
        labels_unlabelled: the reference's values that mean no class.
        excluded: the labels that a sample was told to `exclude`. They are counted as they are, so
            that the figures are of the whole map. By default they are those in NAME_excluded.tif
            beside the sample, as the labelling page writes it, which "none" leaves out.

    Examples:
        >>> points, reference = hsijax.sample(ids, count=60), np.zeros_like(ids)
        >>> reference[points.rows, points.cols] = ids[points.rows, points.cols]
        >>> check = hsijax.assess(ids, reference, design="stratified")
        >>> check.oa, round(check.oa_interval[0])
        (100.0, 94)
    """
    if design is not None and not isinstance(design, Sample):
        options.choice("design", design, DESIGNS)
    classes = open_map(map, "map", unlabelled)
    reading = LabelOptions(
        labels_variable, class_field, name_field, None, labels_unlabelled, coordinates, encoding
    )
    references = open_references(reference, "reference", classes.raster, reading)
    raster = classes.raster
    if labels_variable is None and any(file.labels.path == raster.path for file in references):
        logger.warning("%s: is its own reference, so its accuracy means nothing", raster.path)
    trained = (
        footprints.recorded_in(raster) if training is None else labelled_pixels(training, raster)
    )
    carried = None
    if design != "unknown" and not isinstance(design, Sample):
        carried = _carried_design(references)
    if carried and design in ("random", "complete"):
        raise OptionError("design", f"{carried[0].labels.path} is a stratified sample")
    if excluded is not None and not (carried or isinstance(design, Sample)):
        raise OptionError("excluded", "is only for a sample from `sample`")
    known = _excluded(excluded, carried and carried[0].labels.path, raster)
    comparison = Comparison(classes, references, known, trained)
    if isinstance(design, Sample):
        assessment = comparison.on_sample(design)
    elif carried:
        assessment = comparison.on_file(*carried)
    elif design in ("stratified", "random"):
        assessment = comparison.on_points(design)
    else:
        assessment = comparison.counted(design)
    for note in assessment.notes:
        logger.warning("%s", note)
    return assessment


def _excluded(labels: Any, sample: Path | None, grid: Raster) -> list[Reference]:
    if labels is None and sample and (beside := excluded_file(sample)).is_file():
        logger.warning(
            "%s: is taken for what the sample excluded; excluded=none ignores it", beside
        )
        labels = beside
    if labels is None or (isinstance(labels, str) and labels.lower() == "none"):
        return []
    return open_references(labels, "excluded", grid, LabelOptions())


def _carried_design(
    references: Sequence[Reference],
) -> tuple[Reference, list[Stratum | None]] | None:
    for reference in references:
        asked = reference.shapes.asked if reference.shapes else ()
        if any(point.design for point in asked):
            path = reference.labels.path
            if len(references) > 1:
                raise InputError(
                    f"{path}: is a sample, which other labels would bias; give it alone"
                )
            try:
                return reference, [from_cell(p.design) if p.design else None for p in asked]
            except ValueError:
                raise InputError(
                    f"{path}: a cell of its column 'design' has been changed"
                ) from None
    return None
