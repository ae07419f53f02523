"""The text of `hsijax --help`."""

import textwrap
from importlib import resources

_TEXT = """\
hsijax classifies hyperspectral images from a few labelled pixels.

Usage
  hsijax [key=value ...]          score a method over random splits, and draw a map
  hsijax -m key=a,b [...]         sweep over values
  hsijax resume DIR               finish an interrupted sweep
  hsijax report DIR [df_elm=NAME] gather a run or a sweep into a page and tables
  hsijax splits output=FILE ...   write a run's splits, for a method outside hsijax
  hsijax score splits=FILE predicted=FILE name=NAME  score that method, as a run
  hsijax -m experiment=benchmark [add_method=NAME]   the usual methods on the scenes at hand
  hsijax inspect FILE             say what a cube, label file or model holds
  hsijax inspect CUBE labels=FILE [picture=look.png] [library=means.sli]
  hsijax label [output=FILE] ...  paint labels in the browser, and watch the map
  hsijax suggest output=FILE ...  write the points to label next
  hsijax train model=FILE [...]   fit once, and save the model
  hsijax predict model=FILE cube=FILE output=FILE [probabilities=FILE] [novelty=FILE]
  hsijax predict model=FILE 'cube=*.tif' output=FOLDER [skip_finished=true]
  hsijax predict ... [smooth=SIGMA] [min_size=PIXELS] [objects=POLYGONS or CLASS]
  hsijax predict ... [layers=FILES] [mask=FILE] [adapt=moments] [trust=MODULES]
  hsijax sample map=FILE output=FILE [count=300]     write random points to check a map on
  hsijax assess map=FILE labels=FILE [output=PAGE]   its accuracy and areas, with intervals
  hsijax doctor                   check that every device gives the right answers

Examples
  hsijax                          Indian Pines, df_elm, 30 per class, 10 splits
  hsijax dataset=pavia_university method=rf_nrs split.n=60 repeats=20 seed=1
  hsijax -m method=lbp_elm,df_elm split.n=5,10,30
  hsijax dataset=file dataset.cube=scene.hdr dataset.labels=truth.tif
  hsijax train dataset=file dataset.cube=a.tif dataset.labels=a_truth.tif model=a.model
  hsijax predict model=a.model cube=b.tif output=b_map.tif

Choices
{choices}

Keys
  split.n          training pixels per class, at most half a class (per_class, clustered)
  split.fraction   share of each class (fraction)
  split.counts     exact numbers, as in split.counts=[6,30,30] (counts)
  split.buffer     gap between training and test pixels (clustered, regions, blocks)
  split.unknown    classes that are tested but never taught, as in [3,water]
  split.source, split.target, split.shots   the scenes, and the target's labels (transfer)
  split.rule       informative, margin or random; split.n is then the whole budget (active)
  split.regions    regions of each class that train (regions)
  split.train, split.test   label files (maps)
  split.path       a file from `hsijax splits`, or a run's predictions.npz (stored)
  dataset.bands    bands to keep or drop, as in [1-100,120], [400-900nm] or [-104-108]
  dataset.nodata, dataset.unlabelled   the values that mean no data, and no class
  dataset.layers, dataset.mask   heights and the like, as in [dsm.tif]; what to leave out
  dataset.groups   a name for each cube; those of one name stay on one side of a split
  dataset.white, dataset.dark   references that turn raw counts into reflectance
  preprocess       steps before the method, as in [derivative,snv]
  repeats, seed    how many splits, and which
  figures          false draws nothing and predicts test pixels only
  method.*         the method's options, such as method.patch=21
  hydra.run.dir    where the run's files go (default: outputs/<date>/<time>)

Add `--cfg job` to see every key and its value, or `--hydra-help` for Hydra's own flags.
Named scenes are looked for in $HSIJAX_DATA, then in the user's cache, and else downloaded."""


def choices(group: str) -> list[str]:
    """The options of a config group."""
    files = (resources.files("hsijax.conf") / group).iterdir()
    return sorted(file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml"))


def usage() -> str:
    lines = (
        textwrap.fill(
            ", ".join(choices(group)),
            width=94,
            initial_indent=f"  {group + '=':<17}",
            subsequent_indent=" " * 19,
        )
        for group in ("dataset", "method", "split", "experiment")
    )
    return _TEXT.format(choices="\n".join(lines))
